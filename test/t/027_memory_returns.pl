# Memory comes back when an index goes, and stays flat while its graph keeps its size.

use strict;
use warnings;

use DndProbe qw(await is_clean_log open_session outcome scaled used_bytes);
use DndTest qw(builds start_node);
use List::Util qw(max);
use Test::More;

my $node = start_node('memory', conf => "autovacuum = off\nmax_prepared_transactions = 1");
my $session = open_session($node);
my $cycles = scaled(100, 1000);

$session->query_safe(<<~'SQL');
	CREATE TABLE sample AS SELECT i AS source, i / 2 AS target FROM generate_series(1, 200) i;
	CREATE VIEW backend AS SELECT sum(used_bytes) AS bytes FROM pg_backend_memory_contexts
	    WHERE name ~ '^dndtree';
	SQL

# Reading dnd_memory frees what was dropped, so it must not be what keeps the cycles
# going. A limit with room for a few indexes is.
$session->query_safe(
	q{LOAD 'dndtree'; ALTER SYSTEM SET dndtree.max_memory = '1MB'; SELECT pg_reload_conf()});
await($node, 'max_bytes = 2 ^ 20 FROM dnd_memory');

my $create = q{CREATE TABLE t AS TABLE sample; PERFORM dnd_create_index('t'::text::regclass)};
my %ends = (
	dnd_drop_index => q{COMMIT; PERFORM dnd_drop_index('t'::text::regclass); COMMIT; DROP TABLE t},
	'DROP TABLE' => 'COMMIT; INSERT INTO t VALUES (1, 9); COMMIT; DROP TABLE t',
	'ROLLBACK' => 'ROLLBACK');
for my $name (sort keys %ends)
{
	my $loop = sub {
		my ($count) = @_;
		return $session->query_safe(<<~"SQL");
			DO \$\$BEGIN FOR i IN 1 .. $count LOOP $create; $ends{$name}; COMMIT; END LOOP; END\$\$;
			TABLE backend
			SQL
	};
	my $early = $loop->(17);
	my $late = $loop->($cycles);
	is(used_bytes($node), 0, "shared memory after $cycles times $name");
	cmp_ok($late, '<', $early + 2**20, 'and local memory');
}

$session->query_safe(<<~"SQL");
	DO \$\$BEGIN $create; END\$\$;
	BEGIN; DROP TABLE t; PREPARE TRANSACTION 'drop'
	SQL
cmp_ok(used_bytes($node), '>', 0, 'a prepared drop keeps the index');
$session->query_safe(q{COMMIT PREPARED 'drop'});
is(used_bytes($node), 0, 'until it commits');

$session->query_safe('CREATE DATABASE mould');
$node->safe_psql('mould', <<~'SQL');
	CREATE EXTENSION dndtree;
	CREATE TABLE t AS SELECT i AS source, i / 2 AS target FROM generate_series(1, 3000) i;
	SELECT dnd_create_index('t');
	SQL
my $databases = scaled(6, 1000);
my $answers = 0;
for (1 .. $databases)
{
	$session->query_safe('CREATE DATABASE copy TEMPLATE mould');
	$answers += $node->safe_psql('copy', q{SELECT component_count('t')});
	$session->query_safe('DROP DATABASE copy');
}
$session->query_safe('DROP DATABASE mould');
is($answers, $databases, "$databases databases in turn had room");
is(used_bytes($node), 0, 'and gave it back');

$session->query_safe('ALTER SYSTEM RESET dndtree.max_memory; SELECT pg_reload_conf()');
await($node, 'max_bytes > 2 ^ 20 FROM dnd_memory');

# No key ever returns, so vertices must be reused as well as edges.
my $window = 20_000;
my $batch = 1000;
my $rounds = scaled(200_000, 10_000_000) / $batch / 10;
$session->query_safe(<<~"SQL");
	CREATE TABLE recent (id int PRIMARY KEY, source text, target text);
	SELECT dnd_create_index('recent');
	CREATE PROCEDURE slide(rounds int) LANGUAGE plpgsql AS \$\$
	DECLARE
	    last int := (SELECT coalesce(max(id), 0) FROM recent);
	BEGIN
	    FOR round IN 1 .. rounds LOOP
	        INSERT INTO recent SELECT i, 'key ' || i / 2, 'key ' || i / 2 - abs(hashint4(i) % 500)
	        FROM generate_series(last + 1, last + $batch) i;
	        DELETE FROM recent WHERE id BETWEEN last - $window + 1 AND last - $window + $batch;
	        last := last + $batch;
	        COMMIT;
	        PERFORM component_count('recent');
	    END LOOP;
	END\$\$;
	CALL slide(40)
	SQL
my (@shared, @local, @logged);
for (1 .. 10)
{
	$session->query_safe("CALL slide($rounds); VACUUM recent");
	await($node, q{count(*) = 0 FROM pg_stat_activity WHERE backend_type = 'dndtree upkeep'});
	push @shared, used_bytes($node);
	push @local, $session->query_safe('TABLE backend');
	push @logged, $session->query_safe(q{SELECT pg_relation_size('dndtree_internal.change_log')});
}
note "shared: @shared\nlocal: @local\nlog: @logged";
cmp_ok(max(@shared), '<', 1.2 * $shared[0], 'a sliding window: shared memory stays flat');
cmp_ok(max(@local), '<', $local[0] + 2**20, 'and local memory');
cmp_ok(max(@logged), '<', 64 * 2**20, 'and the change log');
is(builds($node, 'recent'), 1, 'with no build');
is(outcome($session, q{SELECT dnd_verify('recent')}), 't', 'and the right graph');

$session->query_safe('DROP TABLE recent');
await($node, 'used_bytes = 0 FROM dnd_memory');
cmp_ok(
	$session->query_safe('SELECT reserved_bytes FROM dnd_memory'),
	'<=',
	2 * 2**20,
	'the system gets the segments back');

$session->quit;
is_clean_log($node);
done_testing();
