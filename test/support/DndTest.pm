package DndTest;

# What the TAP tests have in common.

use strict;
use warnings;

use Cwd qw(abs_path);
use Exporter qw(import);
use File::Basename qw(dirname);
use PostgreSQL::Test::Cluster;
use PostgreSQL::Test::Utils;
use Test::More;

our @EXPORT_OK = qw(builds data_file install project_file seed start_node);

my $top = abs_path(dirname(__FILE__) . '/../..');

sub project_file
{
	my ($path) = @_;
	return "$top/$path";
}

# Creates the extension and the schema "oracle".
sub install
{
	my ($node, $database) = @_;
	$node->safe_psql($database,
		"CREATE EXTENSION dndtree;\n" . slurp_file(project_file('test/support/oracle.sql')));
	return;
}

# A running server with both in database "postgres". "conf" is more lines for
# postgresql.conf, and other options go to init().
sub start_node
{
	my ($name, %options) = @_;
	my $conf = delete $options{conf} // q{};
	my $node = PostgreSQL::Test::Cluster->new($name);
	$node->init(%options);
	$node->append_conf('postgresql.conf', "log_statement = none\n$conf");
	$node->start;
	install($node, 'postgres');
	return $node;
}

sub builds
{
	my ($node, $relation) = @_;
	return $node->safe_psql('postgres',
		"SELECT builds FROM dnd_indexes WHERE edges = '$relation'::regclass");
}

# Set SEED to repeat a run.
sub seed
{
	my $seed = $ENV{SEED} // int rand 1_000_000_000;
	diag("SEED=$seed");
	return $seed;
}

# The path of a real graph in the folder DNDTREE_DATA, or nothing if it is absent.
sub data_file
{
	my ($name) = @_;
	my $path = ($ENV{DNDTREE_DATA} // q{}) . "/$name.csv.gz";
	return -r $path ? $path : ();
}

1;
