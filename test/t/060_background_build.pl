# A shared build outlives the query that asked for it, and no query depends on its worker.
use strict;
use warnings;

use DndProbe qw(await is_clean_log open_session outcome outcome_within);
use DndTest qw(builds start_node);
use Test::More;

my $node = start_node('background', conf => 'autovacuum = off');
my $session = open_session($node);

sub sql
{
	my ($query) = @_;
	return $node->safe_psql('postgres', $query);
}

# A build goes slowly while table "brake" has a row, and fails on a key of 0.
sql(<<~'SQL');
	CREATE TABLE brake ();
	CREATE FUNCTION braked() RETURNS boolean LANGUAGE plpgsql
	    AS 'BEGIN RETURN EXISTS (TABLE public.brake); END';
	CREATE FUNCTION passes(key int) RETURNS boolean LANGUAGE plpgsql IMMUTABLE AS $$
	BEGIN
	    IF key % 100 = 0 AND public.braked() THEN PERFORM pg_sleep(0.05); END IF;
	    RETURN 1 / key >= 0;
	END $$;
	CREATE ROLE reader;
	CREATE TABLE links AS SELECT i AS source, i + 1 AS target FROM generate_series(1, 50000) i;
	CREATE VIEW slow AS SELECT * FROM links WHERE passes(source);
	GRANT SELECT ON slow TO reader;
	SELECT dnd_create_index('slow')
	SQL
my $ask = q{SELECT component_size('slow', 1)};
my $worker = q{FROM pg_stat_activity WHERE backend_type = 'dndtree build'};

# Returns the worker's process id.
sub start_slow_build
{
	await($node, "count(*) = 0 $worker");
	sql('VACUUM FULL links; INSERT INTO brake DEFAULT VALUES');
	$session->query_until(qr/started/, "\\echo started\n$ask;\n");
	await($node, "count(*) = 1 $worker AND wait_event = 'PgSleep'");
	return sql("SELECT pid $worker");
}

my $caller = outcome($session, 'SET ROLE reader; SELECT pg_backend_pid()');
my $builds = builds($node, 'slow');
my $pid = start_slow_build();
await($node, "blocks_done > 1 FROM pg_stat_progress_create_index WHERE pid = $caller");
is( sql("SET ROLE pg_monitor; SELECT relid::regclass, blocks_done < blocks_total, wait_event_type
		FROM pg_stat_progress_create_index JOIN pg_stat_activity USING (pid) WHERE pid = $caller"),
	'slow|t|Extension',
	'the caller waits, and shows the progress');
sql("SELECT pg_cancel_backend($caller)");
is(outcome($session, q{}), '57014', 'it can be cancelled');
is(outcome_within($session, 100, "$ask; $ask"), '57014 57014', 'and later attempts time out');
is(sql("SELECT pid $worker"), $pid, 'while one build goes on');
sql('INSERT INTO links VALUES (1, -1); DELETE FROM brake');
await($node, "count(*) = 0 $worker");
is(outcome($session, $ask), 50_002, 'the next gets its result, and what was written since');
is(builds($node, 'slow'), $builds + 1, 'of one build');

my %fates = (
	terminated => sub { kill 'TERM', $pid },
	cancelled => sub { kill 'INT', $pid },
	stopped => sub { kill 'STOP', $pid });
for my $fate (sort keys %fates)
{
	$pid = start_slow_build();
	$fates{$fate}->();
	sql('DELETE FROM brake');
	is(outcome($session, q{}), 50_002, "the caller builds if the worker is $fate");
	kill 'CONT', $pid;
}
outcome($session, 'RESET ROLE');

for my $table (qw(links brake))
{
	await($node, "count(*) = 0 $worker");
	sql('VACUUM FULL links');
	is(outcome($session, "BEGIN; LOCK TABLE $table; $ask; COMMIT"),
		50_002, "or if it has locked $table, which the worker needs");
}

sql(    'ALTER TABLE links DISABLE TRIGGER ALL; INSERT INTO links VALUES (0, 1);'
	  . 'ALTER TABLE links ENABLE TRIGGER ALL');
is(outcome($session, $ask), '22012', "a build's error reaches the caller");
sql(    'ALTER TABLE links DISABLE TRIGGER ALL; DELETE FROM links WHERE source = 0;'
	  . 'ALTER TABLE links ENABLE TRIGGER ALL');

start_slow_build();
sql("SELECT pg_cancel_backend($caller)");
outcome($session, q{});
is($node->psql('postgres', q{SET lock_timeout = '15s'; DROP TABLE links CASCADE}),
	0, 'a build that nobody waits for gives way to DDL');
await($node, "count(*) = 0 $worker");
is(sql('SELECT used_bytes FROM dnd_memory'), 0, 'and leaves nothing behind');

$session->quit;
is_clean_log($node);
done_testing();
