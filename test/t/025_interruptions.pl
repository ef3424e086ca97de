# A build, an update or a query that is cut short leaves no lock, pin or page behind.

use strict;
use warnings;

use DndProbe qw(await is_clean_log open_session outcome outcome_within used_bytes);
use DndTest qw(start_node);
use PostgreSQL::Test::Utils;
use Test::More;

my $rows = 60_000;
my $node = start_node('interruptions', conf => "autovacuum = off\nmax_worker_processes = 0");
my $admin = open_session($node);

# A build of "gated" stops halfway for as long as somebody holds advisory lock 1.
$admin->query_safe(<<~"SQL");
	CREATE TABLE links AS SELECT i AS source, i + 1 AS target FROM generate_series(1, 4000) i;
	CREATE FUNCTION gate() RETURNS boolean LANGUAGE plpgsql IMMUTABLE
	    AS 'BEGIN PERFORM pg_advisory_xact_lock_shared(1); RETURN true; END';
	CREATE FUNCTION passes(int) RETURNS boolean LANGUAGE plpgsql IMMUTABLE
	    AS 'BEGIN IF \$1 = 2000 THEN RETURN public.gate(); END IF; RETURN true; END';
	CREATE VIEW gated AS SELECT * FROM links WHERE passes(source);
	CREATE TABLE chain AS SELECT i AS source, i + 1 AS target FROM generate_series(1, $rows) i;
	SELECT dnd_create_index('gated'), dnd_create_index('chain')
	SQL

# Returns a session that is running the commands, and its backend's process id.
sub launch
{
	my ($commands) = @_;
	my $session = open_session($node);
	my $pid = $session->query_safe('SELECT pg_backend_pid()');
	$session->query_until(qr/started/, "\\echo started\n$commands;\n");
	return ($session, $pid);
}

sub await_lock
{
	my ($pid) = @_;
	return await($node, "wait_event = 'advisory' FROM pg_stat_activity WHERE pid = $pid");
}

sub interrupt
{
	my ($how, $session, $pid) = @_;
	$admin->query_safe("SELECT pg_${how}_backend($pid)");
	if ($how eq 'cancel')
	{
		is(outcome($session, 'ROLLBACK'), '57014', 'it is cancelled');
		is($admin->query_safe("SELECT count(*) FROM pg_locks WHERE pid = $pid"), 0, 'no lock');
	}
	else
	{
		await($node, "count(*) = 0 FROM pg_stat_activity WHERE pid = $pid");
	}
	$session->{run}->finish;    # psql may be gone
	return;
}

# A forgotten pin or page would outlive the indexes.
sub is_all_free
{
	my ($name) = @_;
	return is(outcome($admin, <<~'SQL'), "t|t\n0", "$name leaves nothing behind");
		SELECT dnd_verify('gated'), dnd_verify('chain');
		SELECT dnd_drop_index('gated') AS a, dnd_drop_index('chain') AS b \gset
		SELECT used_bytes FROM dnd_memory;
		SELECT dnd_create_index('gated') AS a, dnd_create_index('chain') AS b \gset
		SQL
}

for my $how ('cancel', 'terminate')
{
	$admin->query_safe('VACUUM FULL links; SELECT pg_advisory_lock(1)');
	my ($builder, $pid) = launch(q{BEGIN; SELECT component_count('gated')});
	await_lock($pid);
	is($admin->query_safe(<<~"SQL"), 'gated|building index|t|t', 'a build shows its progress');
		SELECT relid::regclass, phase, blocks_done BETWEEN 2 AND blocks_total - 2,
		       tuples_done BETWEEN 1000 AND 2000
		FROM pg_stat_progress_create_index WHERE pid = $pid
		SQL
	my ($waiter, $waiter_pid) = launch(q{SELECT component_size('gated', 1)});
	await_lock($waiter_pid);
	is($admin->query_safe("SELECT pg_blocking_pids($waiter_pid)"), "{$pid}", 'others wait for it');
	is($admin->query_safe('SELECT objsubid FROM pg_locks WHERE NOT granted ORDER BY 1 LIMIT 1'),
		-11_056, 'on a lock that tells itself from advisory locks');
	interrupt($how, $builder, $pid);
	$admin->query_safe('SELECT pg_advisory_unlock(1)');
	is(outcome($waiter, 'SELECT count(*) FROM pg_stat_progress_create_index'),
		"4001\n0", 'and take over');
	$waiter->quit;
	is_all_free("$how during a build");

	# It has a private version, a cursor over an older one, and a listing under way.
	$admin->query_safe('SELECT pg_advisory_lock(1)');
	my ($reader, $reader_pid) = launch(<<~'SQL');
		BEGIN;
		DECLARE members CURSOR FOR SELECT component_members('chain', 1);
		MOVE 10 IN members;
		DELETE FROM chain WHERE source = 50000;
		SELECT count(passes(m::int)) FROM (SELECT component_members('chain', 1) m) members
		SQL
	await_lock($reader_pid);
	interrupt($how, $reader, $reader_pid);
	$admin->query_safe('SELECT pg_advisory_unlock(1)');
	is_all_free("$how during a query");
}

# Gives the next query an update to make.
sub flip
{
	$admin->query_safe('UPDATE chain SET source = -source, target = -target WHERE source % 8 = 0');
	return;
}
my $update = q{SELECT component_count('chain') > 0};
my $build = q{SELECT dnd_reindex('chain') IS NOT NULL};

# An update cannot be made to wait, so this strikes as soon as it has copied a page.
for my $how ('cancel', 'terminate')
{
	my $was_hit = 0;
	for (1 .. 50)
	{
		flip();
		my $before = used_bytes($node);
		my ($updater, $pid) = launch("SELECT pg_sleep(0.05); $update");
		my $offset = -s $node->logfile;
		$admin->query_safe(<<~"SQL");
			DO \$\$BEGIN FOR i IN 1 .. 200000 LOOP
			    IF (SELECT used_bytes FROM dnd_memory) <> $before THEN
			        PERFORM pg_${how}_backend($pid);
			        EXIT;
			    END IF;
			END LOOP; END\$\$
			SQL
		$updater->{run}->finish;
		$was_hit = $node->log_contains(qr/STATEMENT: +\Q$update\E/, $offset);
		last if $was_hit;
	}
	ok($was_hit, "$how hits an update");
	is_all_free("$how during an update");
}

# Each try gets a little further than the one before, until one gets through.
sub failures_until_success
{
	my ($try) = @_;
	my %failures;
	for my $step (1 .. 30)
	{
		my $outcome = $try->(int 1.5**$step);
		return join q{ }, sort keys %failures if $outcome eq 't';
		$failures{$_} = 1 for split q{ }, $outcome;
	}
	return 'no success';
}

for my $command ($update, $build, q{SELECT dnd_verify('chain')})
{
	flip();
	my $session = open_session($node);
	my $timed = sub { my ($ms) = @_; return outcome_within($session, $ms, $command) };
	is(failures_until_success($timed), '57014', "timeouts in $command");
	is_all_free('a timeout');
	$session->quit;

  SKIP:
	{
		skip 'prlimit is missing', 1 if !eval { run_log([ 'prlimit', '--version' ]) };
		flip();
		my $starved = sub {
			my ($allowance) = @_;
			my $victim = open_session($node);
			my $pid =
			  $victim->query_safe(q{SELECT pg_backend_pid() WHERE component_count('gated') = 1});
			my ($kb) = slurp_file("/proc/$pid/status") =~ /VmData:\s+(\d+)/;
			system_or_bail('prlimit', '--pid', $pid, '--data=' . 1024 * ($kb + 128 * $allowance));
			my $outcome = outcome($victim, $command);
			$victim->quit;
			return $outcome;
		};
		is(failures_until_success($starved), '53200', "out of memory in $command");
		is_all_free('running out of memory');
	}
}

$admin->quit;
is_clean_log($node);
done_testing();
