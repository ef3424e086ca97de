# Public graphs, as gzipped CSV files in the folder DNDTREE_DATA. Each is skipped if
# it is absent. The two largest need DNDTREE_LONG=1.
use strict;
use warnings;

use DndGraphs qw(known_figures measure);
use DndTest qw(builds data_file seed start_node);
use Test::More;

my %figures = known_figures();
my %is_temporal = map { $_ => 1 } qw(fb-forum ia-reality-call sx-mathoverflow);
my %is_large = map { $_ => 1 } qw(loc-gowalla road-USA-NE);
my %against_pgrouting = map { $_ => 1 } qw(power-grid email-Enron);

plan skip_all => 'DNDTREE_DATA names no folder of graphs' if !grep { data_file($_) } keys %figures;

my $node = start_node('main', conf => "shared_buffers = 256MB\nwork_mem = 64MB\njit = off");
my $fraction = seed() / 1e9;

sub sql
{
	my ($query) = @_;
	return $node->safe_psql('postgres', $query);
}

my $has_pgrouting = sql(q{SELECT count(*) FROM pg_available_extensions WHERE name = 'pgrouting'});
sql('CREATE EXTENSION pgrouting CASCADE') if $has_pgrouting;

sub compare_with_pgrouting
{
	my $edges = q{'SELECT id, source, target, 1 AS cost, 1 AS reverse_cost FROM g'};
	my $same = sub {
		my ($ours, $theirs) = @_;
		return sql("SELECT array($ours ORDER BY 1) = array($theirs ORDER BY 1)");
	};
	is( $same->(
			q{SELECT (vertex, component_id) FROM vertices('g')},
			"SELECT (node, component) FROM pgr_connectedComponents($edges)"),
		't',
		'the components are those of pgRouting');
	is( $same->(
			q{SELECT (source, target) FROM bridges('g')},
			"SELECT (least(source, target), greatest(source, target))
			FROM pgr_bridges($edges) b (edge) JOIN g ON id = edge"),
		't',
		'the bridges are those of pgRouting');
	return;
}

# The window moves in 100 steps with a query after each, and every tenth is verified.
sub slide_window
{
	my ($percent) = @_;
	my $verified = sql(
		qq{CREATE UNLOGGED TABLE w (LIKE g);
		CREATE INDEX ON w USING brin (ts);
		SELECT FROM dnd_create_index('w');
		DO \$\$
		DECLARE
			start bigint := (SELECT min(ts) FROM g);
			span bigint := (SELECT max(ts) FROM g) - start + 1;
		BEGIN
			FOR step IN 1 .. 100 LOOP
				INSERT INTO w SELECT * FROM g
				WHERE ts >= start + span * (step - 1) / 100 AND ts < start + span * step / 100;
				DELETE FROM w WHERE ts < start + span * (step - $percent) / 100;
				COMMIT;
				PERFORM component_count('w'), CASE WHEN step % 10 = 0 THEN dnd_verify('w') END;
			END LOOP;
		END \$\$;
		SELECT dnd_verify('w'), builds FROM dnd_indexes WHERE edges = 'w'::regclass;
		DROP TABLE w});
	return is($verified, 't|1', "a window of $percent % is right all the way");
}

sub check_graph
{
	my ($name) = @_;
	my $file = data_file($name);
	plan skip_all => "$name is absent" if !$file;
	plan skip_all => 'it needs DNDTREE_LONG=1' if $is_large{$name} && !$ENV{DNDTREE_LONG};

	my $type = $name =~ /openflights/ ? 'text' : 'bigint';
	my $columns = $is_temporal{$name} ? 'source, target, ts' : 'source, target';
	local $ENV{GRAPH} = $file;
	sql(qq{CREATE TABLE g (id serial, source $type, target $type, ts bigint);
		\\copy g ($columns) FROM PROGRAM 'gzip -dc "\$GRAPH"' (FORMAT csv, HEADER)
		SELECT dnd_create_index('g')});
	is(measure($node, 'postgres', 'g'), $figures{$name}, 'the figures are right');

	sql(qq{SELECT setseed($fraction);
		CREATE TABLE taken AS SELECT * FROM g ORDER BY random()
			LIMIT least(10000, (SELECT count(*) / 4 FROM g));
		DELETE FROM g USING taken WHERE g.id = taken.id});
	is(sql(q{SELECT dnd_verify('g')}), 't', 'it verifies without some random rows');
	is(sql(q{INSERT INTO g TABLE taken; SELECT dnd_verify('g')}), 't', 'and with them back');
	is(measure($node, 'postgres', 'g'), $figures{$name}, 'the figures are right again');
	is(builds($node, 'g'), 1, 'after one build');

	if ($against_pgrouting{$name})
	{
	  SKIP:
		{
			skip 'pgRouting is not installed', 2 if !$has_pgrouting;
			skip 'pgr_bridges is slow, so it needs DNDTREE_LONG=1', 2
			  if $name eq 'email-Enron' && !$ENV{DNDTREE_LONG};
			compare_with_pgrouting();
		}
	}
	if ($is_temporal{$name})
	{
		sql('CREATE INDEX ON g (ts); ANALYZE g');
		slide_window($_) for 5, 10, 20, 40, 80;
	}
	sql('DROP TABLE g, taken');
	return;
}

subtest($_ => \&check_graph, $_) for sort keys %figures;
done_testing();
