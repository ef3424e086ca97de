# Every way of copying a database brings its indexes along, in working order.

use strict;
use warnings;

use Cwd qw(getcwd);
use DndProbe qw(is_clean_log);
use DndTest qw(install start_node);
use PostgreSQL::Test::Cluster;
use PostgreSQL::Test::Utils;
use Test::More;

my $node = start_node('original', allows_streaming => 1);
my $folder = PostgreSQL::Test::Utils::tempdir;

$node->safe_psql('postgres', 'CREATE DATABASE app');
install($node, 'app');
$node->safe_psql('app', <<~'SQL');
	CREATE TABLE "odd links" (gone int, "from" int, "to" int);
	ALTER TABLE "odd links" DROP gone;
	CREATE TABLE parts (source int, target int) PARTITION BY HASH (source);
	CREATE TABLE part_0 PARTITION OF parts FOR VALUES WITH (MODULUS 2, REMAINDER 0);
	CREATE TABLE part_1 PARTITION OF parts FOR VALUES WITH (MODULUS 2, REMAINDER 1);
	CREATE VIEW sides AS SELECT 'a' || source AS source, 'b' || target AS target FROM parts;
	SELECT dnd_create_index('"odd links"', 'from', 'to', parallel_edges => false),
	       dnd_create_index('parts'), dnd_create_index('sides', two_edge => false);
	INSERT INTO parts VALUES (1, 2), (2, 3), (3, 1), (3, 4), (4, 3);
	INSERT INTO "odd links" TABLE parts;
	SQL

my $definitions = <<~'SQL';
	SELECT edges, source_column, target_column, key_type, two_edge, parallel_edges
	FROM dnd_indexes ORDER BY edges::text;
	SELECT tgrelid::regclass::text, tgname, tgenabled FROM pg_trigger ORDER BY 1, 2;
	SQL
my $defined = $node->safe_psql('app', $definitions);
my $agrees = <<~'SQL';
	SELECT oracle.agrees('"odd links"', 'from', 'to', parallel_edges => false)
	       AND oracle.agrees('parts') AND oracle.agrees('sides', two_edge => false);
	SQL

# It has the same indexes, and they follow a write without another build.
sub is_copy
{
	my ($server, $database, $rows, $name) = @_;
	is($server->safe_psql($database, $definitions), $defined, "$name: definitions");
	is($server->safe_psql($database, <<~"SQL"), "$rows\nt\nt\n0", "$name: answers");
		SELECT count(*) FROM parts;
		$agrees
		SELECT sum(builds) AS before FROM dnd_indexes \\gset
		SET session_replication_role = replica;
		INSERT INTO parts VALUES (4, 5);
		INSERT INTO "odd links" VALUES (4, 5);
		$agrees
		SELECT sum(builds) - :before FROM dnd_indexes;
		SQL
	return;
}

sub run_program
{
	my (@command) = @_;
	return $node->command_checks_all(\@command, 0, [], [qr/\A\z/], "@command[0 .. 2] is quiet");
}

sub restore
{
	my ($database, @options) = @_;
	$node->safe_psql('postgres', "CREATE DATABASE $database");
	return run_program('pg_restore', '-d', $database, @options, "$folder/custom");
}

run_program('pg_dump', '-d', 'app', '-f', "$folder/plain");
run_program('pg_dump', '-d', 'app', '-Fc', '-f', "$folder/custom");
unlike(slurp_file("$folder/plain"), qr/change_log/, 'the change log is not dumped');

$node->safe_psql('postgres', 'CREATE DATABASE plain');
run_program('psql', '-d', 'plain', '-X', '-f', "$folder/plain");
is_copy($node, 'plain', 5, 'plain dump');

restore('custom', '--single-transaction');
is_copy($node, 'custom', 5, 'custom dump');
run_program('pg_restore', '-d', 'custom', '--clean', "$folder/custom");
is_copy($node, 'custom', 5, 'restored over itself');

restore('parallel', '--jobs=3');
is_copy($node, 'parallel', 5, 'parallel restore');

restore('staged', '--schema-only');
is_copy($node, 'staged', 0, 'schema only');
run_program('pg_restore', '-d', 'staged', '--data-only', '--disable-triggers', "$folder/custom");
is_copy($node, 'staged', 6, 'data with triggers disabled');
run_program('pg_restore', '-d', 'staged', '--data-only', '--jobs=3', "$folder/custom");
is_copy($node, 'staged', 12, 'data with triggers enabled');

$node->safe_psql('postgres', 'CREATE DATABASE chosen');
install($node, 'chosen');
run_program('pg_dump', '-d', 'app', '-f', "$folder/chosen", map { "--table=$_" } 'part*',
	'sides', '"odd links"');
run_program('psql', '-d', 'chosen', '-X', '-f', "$folder/chosen");
is_copy($node, 'chosen', 5, 'chosen tables');

# The copies have the original's OIDs and log, and then go their own ways.
for my $strategy ('wal_log', 'file_copy')
{
	$node->safe_psql('postgres', "CREATE DATABASE $strategy TEMPLATE app STRATEGY $strategy");
	is_copy($node, $strategy, 5, "template by $strategy");
}
is($node->safe_psql('app', q{SELECT connected('parts', 4, 5)}), 'f', 'the template is as it was');

my $twin = 'CREATE DATABASE twin TEMPLATE app OID 3000000';
$node->safe_psql('postgres', $twin);
is_copy($node, 'twin', 5, 'a database with a chosen OID');
$node->safe_psql('postgres', "DROP DATABASE twin; $twin");
is_copy($node, 'twin', 5, 'another with the same OID');
$node->safe_psql('postgres', "DROP DATABASE $_")
  for qw(plain custom parallel staged chosen wal_log file_copy twin);

$node->backup('base');
my $restored = PostgreSQL::Test::Cluster->new('restored');
$restored->init_from_backup($node, 'base');
$restored->start;
is_copy($restored, 'app', 5, 'base backup');
$restored->stop;

# pg_upgrade keeps the log's rows, but gives the triggers other OIDs.
my $upgraded = PostgreSQL::Test::Cluster->new('upgraded');
$upgraded->init;
$node->stop;
my $home = getcwd;
chdir $folder or BAIL_OUT("cannot enter $folder: $!");
my $programs = $node->config_data('--bindir');
command_ok(
	[
		'pg_upgrade', '--no-sync', '-b', $programs,
		'-B', $programs, '-d', $node->data_dir,
		'-D', $upgraded->data_dir, '-s', $node->host,
		'-p', $node->port, '-P', $upgraded->port
	],
	'pg_upgrade');
chdir $home or BAIL_OUT("cannot leave $folder: $!");
$upgraded->start;
is_copy($upgraded, 'app', 5, 'pg_upgrade');
$upgraded->safe_psql('app',
	'ALTER TABLE parts DISABLE TRIGGER ALL; ALTER TABLE parts ENABLE TRIGGER ALL');
is_copy($upgraded, 'app', 6, 'DDL after pg_upgrade');

is_clean_log($_) for $node, $restored, $upgraded;
done_testing();
