package DndProbe;

# Ways to watch a server while it is reconfigured, restored or in trouble.

use strict;
use warnings;

use Exporter qw(import);
use PostgreSQL::Test::Utils;
use Test::More;

our @EXPORT_OK = qw(await is_clean_log open_session outcome outcome_within scaled used_bytes);

# The first count, or with DNDTREE_LONG=1 the second.
sub scaled
{
	my ($quick, $full) = @_;
	return $ENV{DNDTREE_LONG} ? $full : $quick;
}

# A connection that outlives errors.
sub open_session
{
	my ($node, $database) = @_;
	my $session = $node->background_psql($database // 'postgres', on_error_stop => 0);
	$session->set_query_timer_restart;
	$session->query('\set VERBOSITY sqlstate');
	return $session;
}

# What the commands print, or else the SQLSTATE of each error and warning.
sub outcome
{
	my ($session, $commands) = @_;
	my $output = $session->query($commands);
	my $errors = $session->{stderr};
	$session->{stderr} = q{};
	return $output if $errors eq q{};
	my @states = $errors =~ /[[:upper:]]+:\s+(\w{5})$/mg;
	return @states ? "@states" : $errors;
}

# The outcome under a statement_timeout of so many milliseconds.
sub outcome_within
{
	my ($session, $ms, $commands) = @_;
	my $outcome = outcome($session, "SET statement_timeout = $ms; $commands");

	# On a busy machine this can time out too.
	1 while outcome($session, 'RESET statement_timeout') eq '57014';
	return $outcome;
}

sub await
{
	my ($node, $condition) = @_;
	$node->poll_query_until('postgres', "SELECT $condition")
	  or BAIL_OUT("timed out waiting until $condition");
	return;
}

sub used_bytes
{
	my ($node) = @_;
	return $node->safe_psql('postgres', 'SELECT used_bytes FROM dnd_memory');
}

# PostgreSQL reports a forgotten lock, pin or segment only as a warning.
sub is_clean_log
{
	my ($node, $excused) = @_;
	my @lines = grep { /WARNING:|PANIC:|TRAP:|was terminated by signal/ }
	  split /\n/, slurp_file($node->logfile);
	@lines = grep { !/$excused/ } @lines if $excused;
	return is_deeply(\@lines, [], $node->name . ' logged no warning or crash');
}

1;
