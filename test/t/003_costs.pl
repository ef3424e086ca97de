# Long-running workloads leave bounded traces and need no build. DNDTREE_LONG=1 runs
# a million commits instead of 150,000.
use strict;
use warnings;

use DndTest qw(builds start_node);
use Test::More;

my $commits = $ENV{DNDTREE_LONG} ? 1_000_000 : 150_000;
my $node = start_node('main', conf => 'autovacuum = off');

sub sql
{
	my ($query) = @_;
	return $node->safe_psql('postgres', $query);
}

sub wait_for_upkeep
{
	return $node->poll_query_until('postgres',
		q{SELECT count(*) = 0 FROM pg_stat_activity WHERE backend_type = 'dndtree upkeep'});
}

sql(q{CREATE TABLE g (id int PRIMARY KEY, source int, target int);
	INSERT INTO g SELECT i, i, i::bigint * 7919 % 30011 FROM generate_series(1, 30000) i;
	SELECT dnd_create_index('g');
	CREATE PROCEDURE rewire(commits int, query boolean) LANGUAGE plpgsql AS $$
	BEGIN
		FOR i IN 1 .. commits LOOP
			UPDATE g SET target = (random() * (source - 1))::int WHERE id = 1 + i % 30000;
			COMMIT;
			PERFORM connected('g', i, 1) WHERE query;
		END LOOP;
	END $$});

# Writers and no readers.
my $largest = 0;
for (1 .. 10)
{
	sql("CALL rewire($commits / 10, false)");
	my $bytes = sql(q{SELECT pg_total_relation_size('dndtree_internal.change_log')});
	$largest = $bytes if $bytes > $largest;
}
wait_for_upkeep();
my $rows = sql('SELECT count(*) FROM dndtree_internal.change_log');
diag("after $commits commits the log has $rows rows, and took at most $largest bytes");
cmp_ok($rows, '<', 140_000, 'the log is trimmed');
cmp_ok($largest, '<', 40e6, 'and vacuumed');
is(sql(q{SELECT dnd_verify('g')}), 't', 'the index has kept up');
is(builds($node, 'g'), 1, 'without a build');

# An idle reader.
my $memory = q{SELECT memory_bytes FROM dnd_indexes WHERE edges = 'g'::regclass};
my $idle = $node->background_psql('postgres');
my $count =
  $idle->query_safe(q{BEGIN ISOLATION LEVEL REPEATABLE READ; SELECT component_count('g')});
my $alone = sql($memory);
sql('CALL rewire(5000, true)');
wait_for_upkeep();
cmp_ok(sql($memory), '<', 2.2 * $alone, 'an idle reader of an old version costs about one copy');
is($idle->query_safe(q{SELECT component_count('g'), dnd_verify('g')}),
	"$count|t", 'which is intact');
$idle->query_safe('COMMIT');
cmp_ok(sql($memory), '<', 1.2 * $alone, 'and goes with its transaction');

# One write and one query in turn, while another session commits. Were the changes
# applied again for each query, the loop would run for hours.
$idle->query_until(qr/started/, "\\echo started\nCALL rewire(10000, true);\n");
is( sql(q{BEGIN;
		DO $$ BEGIN
			FOR i IN 100001 .. 200000 LOOP
				INSERT INTO g VALUES (i, i, CASE WHEN i % 2 = 0 THEN i - 1 ELSE 100000 END);
				PERFORM oracle.expect('size', component_size('g', i), i - 99999::bigint);
			END LOOP;
		END $$;
		SELECT dnd_verify('g');
		COMMIT}),
	't',
	'a transaction alternates 100,000 writes and queries');
$idle->quit;
is(sql(q{SELECT dnd_verify('g')}), 't', 'others see its changes');
is(builds($node, 'g'), 1, 'still without a build');

done_testing();
