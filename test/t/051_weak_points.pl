# The weak points of a real power grid, against pgRouting and against really deleting rows.
use strict;
use warnings;

use DndTest qw(data_file seed start_node);
use Test::More;

my $file = data_file('power-grid');
plan skip_all => 'the folder DNDTREE_DATA has no power-grid' if !$file;

my $node = start_node('main', conf => 'jit = off');

sub sql
{
	my ($query) = @_;
	return $node->safe_psql('postgres', $query);
}

local $ENV{GRAPH} = $file;
sql(<<~'SQL');
	CREATE TABLE grid (id serial, source bigint, target bigint);
	\copy grid (source, target) FROM PROGRAM 'gzip -dc "$GRAPH"' (FORMAT csv, HEADER)
	CREATE VIEW plain AS TABLE grid;
	SELECT dnd_create_index('grid'), dnd_create_index('plain', two_edge => false);
	SQL

SKIP:
{
	skip 'pgRouting is not installed', 4
	  if !sql(q{SELECT count(*) FROM pg_available_extensions WHERE name = 'pgrouting'});
	my $theirs = sql(<<~'SQL');
		CREATE EXTENSION pgrouting CASCADE;
		SELECT node FROM pgr_articulationPoints(
			'SELECT id, source, target, 1 AS cost, 1 AS reverse_cost FROM grid') ORDER BY 1
		SQL
	for my $edges (qw(grid plain))
	{
		is(sql("SELECT articulation_points('$edges') ORDER BY 1"),
			$theirs, "$edges: the articulation points are those of pgRouting");
		is( sql("SELECT vertex FROM vertices('$edges')
				WHERE is_articulation_point('$edges', vertex) ORDER BY 1"),
			$theirs,
			"$edges: also one by one");
	}
}

# The larger losses have more edges than a label has bits.
my $fraction = seed() / 1e9;
for my $count (5, 40, 400, 3000)
{
	is(sql(<<~"SQL"), 't|t', "the loss of $count rows cuts off what deleting them does");
		SELECT FROM setseed($fraction);
		BEGIN;
		CREATE TABLE lost AS SELECT * FROM grid ORDER BY random() LIMIT $count;
		CREATE TABLE stations AS SELECT vertex FROM vertices('grid');
		CREATE TABLE foreseen AS
			SELECT edges, array(SELECT cut_off(edges, ARRAY[1, 4000], pairs) ORDER BY 1) AS listed,
				cut_off_size(edges, ARRAY[1, 4000], pairs) AS size
			FROM unnest('{grid,plain}'::regclass[]) edges,
				(SELECT array_agg(ARRAY[source, target]) FROM lost) l (pairs);
		DELETE FROM grid USING lost WHERE grid.id = lost.id;
		SELECT bool_and(listed = dark), bool_and(size = cardinality(dark))
		FROM foreseen, (SELECT array(
			SELECT vertex FROM stations
			WHERE NOT connected('grid', vertex, 1) AND NOT connected('grid', vertex, 4000)
			ORDER BY 1)) d (dark);
		ROLLBACK
		SQL
}

done_testing();
