# dndtree.max_memory, a full /dev/shm and the stated limits: queries get a clear
# error, writes go on, and all recovers once there is room.

use strict;
use warnings;

use DndProbe qw(is_clean_log open_session outcome used_bytes);
use DndTest qw(builds start_node);
use PostgreSQL::Test::Utils;
use Test::More;

# A worker would take and free pages at moments of its own.
my $node = start_node('limits', conf => "autovacuum = off\nmax_worker_processes = 0");
my $session = open_session($node);
my $size = q{SELECT component_size('chain', 1)};

sub limit_to
{
	my ($bytes) = @_;
	my $kb = int($bytes / 1024);
	$session->query_safe("ALTER SYSTEM SET dndtree.max_memory = $kb; SELECT pg_reload_conf()");
	$node->poll_query_until('postgres', "SELECT max_bytes = $kb * 1024 FROM dnd_memory");
	return;
}

sub extend_chain
{
	my ($from, $to) = @_;
	return "INSERT INTO chain SELECT i - 1, i FROM generate_series($from + 1, $to) i";
}

# Asks 30 times. The count of scans starts anew, for a transaction, once it is flushed.
sub scans_for_failures
{
	my ($state) = @_;
	$session->query_safe('SELECT pg_stat_force_next_flush()');
	$session->query_safe('BEGIN; SAVEPOINT s');
	is(outcome($session, "$size; ROLLBACK TO s;" x 30), join(q{ }, ($state) x 30), "$state stays");
	return $session->query_safe(q{SELECT pg_stat_get_xact_numscans('chain'::regclass); COMMIT});
}

is(outcome($session, q{LOAD 'dndtree'; SHOW dndtree.max_memory}), '2GB', 'the default limit');
is(outcome($session, q{SET dndtree.max_memory = '1TB'}), '55P02', 'is for the whole server');

limit_to(2**20);
$session->query_safe('CREATE TABLE chain (source int, target int);' . extend_chain(1, 30_000));
my (undef, undef, $error) = $node->psql('postgres', q{SELECT dnd_create_index('chain')});
like($error, qr/"chain" does not fit in dndtree[.]max_memory/, 'an index that is too large');
is(used_bytes($node), 0, 'leaves nothing behind');

# The hint must work in a new connection, which does not know the setting yet.
my ($hinted) = $error =~ /HINT:.*raise the limit: (.*)/;
is($node->psql('postgres', $hinted =~ s/[.]{3}/'64MB'/r), 0, 'its hint raises the limit');
limit_to(2**26);
$session->query_safe(q{SELECT dnd_create_index('chain')});
my $one_copy = used_bytes($node);

limit_to(1.3 * $one_copy);
is(outcome($session, extend_chain(30_000, 90_000)), q{}, 'the table may outgrow the limit');
is(outcome($session, $size), '53200', 'but then queries fail');
cmp_ok(scans_for_failures('53200'), '<', 10, 'without a build each');
is(outcome($session, 'DELETE FROM chain WHERE target > 80000; SELECT loaded FROM dnd_indexes'),
	'f', 'writes and monitoring go on');
limit_to(2**26);
is(outcome($session, $size), 80_000, 'a higher limit helps at once');

$session->query_safe('DELETE FROM chain WHERE target > 30000');
$session->query_safe(q{SELECT dnd_reindex('chain')});
$one_copy = used_bytes($node);    # each build hashes differently
limit_to(1.3 * $one_copy);

# Private versions take their pages from the same pool.
my $other = open_session($node);
is(outcome($session, 'BEGIN;' . extend_chain(30_000, 30_010) . "; $size"),
	30_010, 'own changes fit');
cmp_ok(used_bytes($node), '>', $one_copy, 'and count');
is(outcome($session, 'SAVEPOINT s;' . extend_chain(30_010, 90_000) . "; $size"),
	'53200', 'too many do not fit');
is(outcome($other, $size), 30_000, 'which is no harm to others');
is(outcome($session, "ROLLBACK TO s; $size; ROLLBACK"), 30_010, 'nor to the transaction');
is(used_bytes($node), $one_copy, 'whose pages come back');

my $builds = builds($node, 'chain');
is( outcome($other, "UPDATE chain SET source = -source, target = -target WHERE source > 2; $size"),
	3,
	'an update with no room for a second copy');
cmp_ok(builds($node, 'chain'), '<=', $builds + 1, 'takes one build at most');
$other->quit;
limit_to(2**30);

$session->query_safe(<<~'SQL');
	DROP TABLE chain;
	CREATE TABLE names (source text, target text);
	SELECT dnd_create_index('names');
	INSERT INTO names VALUES (repeat('k', 32768), 'a')
	SQL
is( outcome(
		$session,
		q{SELECT length(component_id('names', 'a') || max(m))}
		  . q{ FROM component_members('names', 'a') m}),
	32_769,
	'the longest key');
is(outcome($session, q{INSERT INTO names VALUES ('a', repeat('k', 32769))}),
	'54000', 'a longer one');

# Indexes that were never committed, in whichever database, take up no place.
$session->query_safe('CREATE DATABASE elsewhere');
$node->psql('elsewhere', <<~'SQL', on_error_die => 1);
	CREATE EXTENSION dndtree;
	BEGIN;
	CREATE TABLE t (source int, target int);
	SELECT dnd_create_index('t');
	ROLLBACK
	SQL
is(outcome($session, <<~'SQL'), q{}, '1024 indexes');
	DO $$BEGIN FOR i IN 2 .. 1024 LOOP
	    EXECUTE format('CREATE TABLE t%s (source int, target int)', i);
	    PERFORM dnd_create_index(('t' || i)::regclass);
	    COMMIT;
	END LOOP; END$$
	SQL
my $one_more = q{SELECT dnd_create_index('t')};
is(outcome($session, "CREATE TABLE t (LIKE names); $one_more"), '54000', 'and no more');
is(outcome($session, "DROP TABLE t2; $one_more"), q{}, 'until one goes');
$session->query_safe(<<~'SQL');
	CREATE TABLE chain (source int, target int);
	SELECT dnd_drop_index('t3'), dnd_drop_index('t4')
	SQL
$session->quit;
$node->stop;

# The server gets a small /dev/shm of its own, in a private mount namespace.
my @in_small_shm = (
	qw(unshare --user --map-current-user --keep-caps --mount sh -c),
	'mount -t tmpfs -o size=8m tmpfs /dev/shm && exec "$@"',
	'sh');
SKIP:
{
	skip 'no private mount namespace is permitted here', 1
	  if !eval { run_log([ @in_small_shm, 'test', '-d', $node->data_dir ]) };
	$node->append_conf('postgresql.conf', 'dynamic_shared_memory_type = posix');
	system_or_bail(@in_small_shm, 'pg_ctl', '-D', $node->data_dir, '-l', $node->logfile, 'start');
	$node->_update_pid(1);    ## no critic (ProtectPrivateSubs)
	$session = open_session($node);

	$session->query_safe(extend_chain(1, 10_000) . q{; SELECT dnd_create_index('chain')});
	is(outcome($session, extend_chain(10_000, 150_000)), q{}, 'the table outgrows /dev/shm');
	is(outcome($session, q{SELECT loaded FROM dnd_indexes WHERE edges = 'chain'::regclass}),
		'f', 'monitoring goes on');
	(undef, undef, $error) = $node->psql('postgres', $size);
	like($error, qr/out of shared memory.*"chain".*--shm-size/s, 'queries name the cause');
	cmp_ok(scans_for_failures('53100'), '<', 10, 'without a build each');
	is(outcome($session, q{SELECT dnd_reindex('chain')}), '53100', 'a rebuild fails alike');
	is(outcome($session, 'DELETE FROM chain WHERE target > 20000'), q{}, 'writes go on');
	ok($node->poll_query_until('postgres', $size, 20_000), 'and answers return once it fits');
	is(outcome($session, q{SELECT dnd_verify('chain')}), 't', 'they are right');

	# There is room for one copy of this index, and not for two.
	$session->query_safe(<<~'SQL');
		DROP TABLE chain;
		CREATE TABLE parts (source int, target int) PARTITION BY RANGE (source);
		CREATE TABLE low PARTITION OF parts FOR VALUES FROM (0) TO (MAXVALUE);
		INSERT INTO low SELECT i, i + 1 FROM generate_series(0, 52000) i;
		SELECT dnd_create_index('parts');
		CREATE TABLE high AS SELECT -i AS source, i * 200 AS target FROM generate_series(1, 250) i;
		ALTER TABLE parts ATTACH PARTITION high DEFAULT
		SQL
	is(outcome($session, q{SELECT component_size('parts', 0)}), 52_252, 'a partition comes');
	is(builds($node, 'parts'), 2, 'by a build, for lack of room');
	$session->quit;
}

is_clean_log($node);
done_testing();
