# A hot standby answers from an index of its own, under the same promise.

use strict;
use warnings;

use DndProbe qw(await is_clean_log open_session outcome used_bytes);
use DndTest qw(builds seed start_node);
use PostgreSQL::Test::Cluster;
use Test::More;

my $seed = seed();
my $primary = start_node(
	'primary',
	allows_streaming => 1,
	conf => "max_prepared_transactions = 2\nautovacuum = off");
$primary->safe_psql('postgres', <<~'SQL');
	CREATE TABLE links (source int, target int);
	SELECT dnd_create_index('links');
	INSERT INTO links VALUES (1, 2);
	SQL
$primary->backup('base');
my $standby = PostgreSQL::Test::Cluster->new('standby');
$standby->init_from_backup($primary, 'base', has_streaming => 1);
$standby->append_conf('postgresql.conf', 'hot_standby_feedback = on');
$standby->start;

my ($writer, $slow) = map { open_session($primary) } 1 .. 2;
my ($reader, $snapshot) = map { open_session($standby) } 1 .. 2;
my $agrees = q{SELECT oracle.agrees('links')};
my $size = q{SELECT component_size('links', 1)};

sub replicate
{
	my ($commands) = @_;
	$writer->query_safe($commands);
	$primary->wait_for_catchup($standby, 'replay', $primary->lsn('flush'));
	return;
}

is(outcome($reader, $size), 2, 'the first query builds');

# A standby lists running transactions in another way, and loses track of
# subtransactions beyond 64.
$slow->query_safe('BEGIN;' . join q{},
	map { "SAVEPOINT s; INSERT INTO links VALUES (1, 100 + $_);" } 1 .. 70);
replicate('INSERT INTO links VALUES (2, 3)');
is(outcome($reader, $size), 3, 'a running transaction is not seen');
my $exported = outcome($snapshot, 'BEGIN; SELECT pg_export_snapshot()');
my $importer = open_session($standby);
outcome($importer, "BEGIN ISOLATION LEVEL REPEATABLE READ; SET TRANSACTION SNAPSHOT '$exported'");
outcome($snapshot, 'COMMIT');
$slow->query_safe(q{ROLLBACK TO s; PREPARE TRANSACTION 'slow'});
replicate('INSERT INTO links VALUES (3, 4)');
is(outcome($snapshot, "BEGIN ISOLATION LEVEL REPEATABLE READ; $size"), 4, 'nor a prepared one');
replicate(q{COMMIT PREPARED 'slow'});
is(outcome($reader, $size), 73, 'until it commits');
is(outcome($snapshot, "$size; COMMIT"), 4, 'and then only by later snapshots');

# An export may leave out the running transactions, and then a scan is no oracle either.
like(outcome($importer, $size), qr/^(3|40001)$/, 'not by an imported one that had overflowed');
$importer->quit;

# This snapshot first asks when the shared version has long moved on.
replicate('DELETE FROM links WHERE target > 100');
$snapshot->query_safe('BEGIN ISOLATION LEVEL REPEATABLE READ; SELECT 1');
$writer->query_safe("SELECT setseed($seed / 1e9)");
for my $round (1 .. 6)
{
	replicate(<<~'SQL');
		INSERT INTO links SELECT random() * 15, random() * 15 FROM generate_series(1, 6);
		UPDATE links SET target = random() * 15 WHERE random() < 0.2;
		DELETE FROM links WHERE random() < 0.2
		SQL
	is(outcome($reader, $agrees), 't', "random round $round");
}
is(outcome($snapshot, "$size; $agrees; COMMIT"), "4\nt", 'an old snapshot goes back');
is(builds($standby, 'links'), 1, 'all that took one build');
is(outcome($reader, q{SELECT dnd_reindex('links')}), '25006', 'managing is for the primary');

replicate('TRUNCATE links; INSERT INTO links VALUES (1, 2)');
is(outcome($reader, $size), 2, 'TRUNCATE');
replicate('ALTER TABLE links DISABLE TRIGGER ALL; INSERT INTO links VALUES (2, 3)');
is(outcome($reader, $size), '55000', 'triggers disabled');
replicate('ALTER TABLE links ENABLE TRIGGER ALL');
is(outcome($reader, $size), 3, 'and enabled');

my $filler = 'INSERT INTO links SELECT -2e9 + i, -2e9 FROM generate_series(1, 50000) i;'
  . 'DELETE FROM links WHERE source < 0';

# Commits enough to have the primary trim the change that it makes first.
sub outrun_log
{
	my ($change) = @_;
	my $xid = $writer->query_safe("BEGIN; $change; SELECT pg_current_xact_id(); COMMIT");
	my $kept = "SELECT count(*) FROM dndtree_internal.change_log WHERE xid = $xid";
	for (1 .. 100)
	{
		$writer->query_safe($filler);
		return if $writer->query_safe($kept) == 0;
	}
	return BAIL_OUT('the log was never trimmed');
}

my $builds = builds($standby, 'links');
$reader->query_safe('SELECT pg_wal_replay_pause()');
await($standby, q{pg_get_wal_replay_pause_state() = 'paused'});
outrun_log('INSERT INTO links VALUES (3, 4)');
is(outcome($reader, $size), 3, 'a paused standby answers as of its pause');
$reader->query_safe('SELECT pg_wal_replay_resume()');
replicate('INSERT INTO links VALUES (4, 5)');
is(outcome($reader, "$size; $agrees"), "5\nt", 'after the log was trimmed');
cmp_ok(builds($standby, 'links'), '<=', $builds + 1, 'it has built once at most');

# Without a query, a worker applies the log before the primary trims it.
$builds = builds($standby, 'links');
my $is_kept =
  'SELECT count(*) FROM dndtree_internal.change_log WHERE xid = '
  . $writer->query_safe(
	'BEGIN; INSERT INTO links VALUES (4, 5); SELECT pg_current_xact_id(); COMMIT');
while ($writer->query_safe($is_kept))
{
	replicate($filler);
	await($standby, 'changes_behind = 0 FROM dnd_stat_indexes');
}
replicate('SELECT');
is(outcome($reader, "$size; $agrees"), "5\nt", 'an index that is not queried');
is(builds($standby, 'links'), $builds, 'keeps up all the same');

# No event trigger runs here, yet a dropped index must make room for the next.
my $empty = used_bytes($standby);
my $big = <<~'SQL';
	CREATE TABLE big AS SELECT i AS source, i + 1 AS target FROM generate_series(1, 30000) i;
	SELECT dnd_create_index('big')
	SQL
replicate($big);
$reader->query_safe(q{SELECT component_count('big')});
my $limit = int((used_bytes($standby) * 1.5 - $empty / 2) / 1024);
$reader->query_safe("ALTER SYSTEM SET dndtree.max_memory = $limit; SELECT pg_reload_conf()");
await($standby, "max_bytes = $limit * 1024 FROM dnd_memory");
replicate("DROP TABLE big; $big");
is(outcome($reader, q{SELECT component_count('big')}), 1, 'a dropped index makes room');

replicate(<<~'SQL');
	DROP TABLE big;
	CREATE UNLOGGED TABLE scratch AS TABLE links;
	SELECT dnd_create_index('scratch');
	BEGIN;
	INSERT INTO links VALUES (5, 6);
	PREPARE TRANSACTION 'survivor'
	SQL
is(outcome($reader, q{SELECT component_count('scratch')}), '0A000', 'unlogged tables are refused');

# The primary dies with one transaction prepared and one running.
$slow->query_safe('BEGIN; INSERT INTO links VALUES (1, 99)');
replicate('INSERT INTO links VALUES (6, 7)');
$snapshot->query_safe("BEGIN ISOLATION LEVEL REPEATABLE READ; $size");
is_clean_log($primary);
$primary->stop('immediate');
$_->quit for $writer, $slow;
$standby->promote;
is(outcome($reader, "INSERT INTO links VALUES (1, 8); $size"), 6, 'a write after promotion');
is(outcome($reader, "COMMIT PREPARED 'survivor'; $size; $agrees"), "8\nt", 'the prepared one');
is(outcome($snapshot, "$size; COMMIT; $size"), "5\n8", 'a snapshot from before promotion');
is(builds($standby, 'links'), $builds, 'promotion took no build');
await($standby, q{count(*) = 0 FROM pg_stat_activity WHERE backend_type = 'dndtree follower'});
is(outcome($reader, q{SELECT component_count('scratch')}), 0, 'the unlogged table is empty');

$_->quit for $reader, $snapshot;
is_clean_log($standby);
done_testing();
