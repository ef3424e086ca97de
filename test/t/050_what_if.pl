# The "what if" functions agree with the oracle on random multigraphs under any snapshot, work
# on a standby, and leave no trace in the index.
use strict;
use warnings;

use DndProbe qw(is_clean_log open_session outcome outcome_within scaled used_bytes);
use DndTest qw(builds seed start_node);
use PostgreSQL::Test::Cluster;
use Test::More;

my $node = start_node(
	'primary',
	allows_streaming => 1,
	conf => "autovacuum = off\nmax_worker_processes = 0");
my ($writer, $reader) = map { open_session($node) } 1 .. 2;
srand seed();
$_->query_safe('SELECT setseed(' . rand() . ')') for $writer, $reader;

# This comes first, while no other index has old versions to give back.
$writer->query_safe(<<~'SQL');
	CREATE TABLE ring AS SELECT i AS source, i % 100000 + 1 AS target FROM generate_series(1, 100000) i;
	SELECT dnd_create_index('ring')
	SQL
my $halves = q{'ring', ARRAY[2], ARRAY[[1, 2], [50001, 50002]]};
$reader->query_safe(q{SELECT component_count('ring')});
my $used = used_bytes($node);
is( outcome(
		$reader, "BEGIN; SELECT cut_off_size($halves), count(*), pg_current_xact_id_if_assigned()
		FROM cut_off($halves)"),
	'50000|50000|',
	'an outage takes no transaction id');
is(used_bytes($node), $used, 'and no shared memory');
is(outcome($reader, "SELECT 1 / (cut_off($halves) - 99000); ROLLBACK"),
	'22012', 'a listing fails halfway');

for my $call ("cut_off_size($halves)", "cut_off($halves)", q{articulation_points('ring')})
{
	is(outcome_within($reader, 100, "DO \$\$ BEGIN LOOP PERFORM $call; END LOOP; END \$\$;"),
		'57014', "$call is cancelled");
}
is(used_bytes($node), $used, 'none of this has left a page behind');
is(outcome($reader, q{SELECT dnd_verify('ring'), two_edge_component_count('ring')}),
	't|1', 'or changed the index');
is(builds($node, 'ring'), 1, 'or caused a build');

# Each view's key for a number, its key type, two_edge and parallel_edges.
my %views = (
	integers => [ '%s', 'int', 'true', 'true' ],
	texts => [ q{'k ' || %s}, 'text', 'true', 'false' ],
	uuids => [ 'md5(%s::text)::uuid', 'uuid', 'false', 'true' ],
	bigints => [ '%s * -10000000000', 'bigint', 'false', 'false' ]);
$writer->query_safe('CREATE TABLE links (a int, b int)');
my @checks;
for my $view (sort keys %views)
{
	my ($key, $type, $two_edge, $parallel) = @{ $views{$view} };
	my ($source, $target) = map { sprintf $key, $_ } qw(a b);
	$writer->query_safe(<<~"SQL");
		CREATE VIEW $view AS SELECT $source AS source, $target AS target FROM links;
		SELECT dnd_create_index('$view', two_edge => $two_edge, parallel_edges => $parallel)
		SQL
	push @checks, "oracle.what_if_agrees('$view', NULL::$type, $two_edge, $parallel)";
}
my $agrees = 'SELECT ' . join ' AND ', @checks;

# Random rows, some of them loops or doubled, and then a chain that becomes the ID-Tree's tail.
sub change
{
	my $rows = join ', ', map { sprintf '(%d, %d)', rand 14, rand 14 } 0 .. rand 9;
	my $from = int rand 14;
	return <<~"SQL";
		DELETE FROM links WHERE random() < 0.3 OR b >= 20;
		INSERT INTO links VALUES $rows;
		INSERT INTO links SELECT b, a FROM links WHERE random() < 0.1;
		SELECT component_count(edges) FROM dnd_indexes;
		INSERT INTO links SELECT $from, 20 UNION ALL SELECT i, i + 1 FROM generate_series(20, 25) i
		SQL
}

$_->query_safe('\set VERBOSITY default') for $writer, $reader;
is(outcome($reader, $agrees), 't', 'an empty graph');
for my $round (1 .. scaled(8, 200))
{
	$reader->query_safe('BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY; SELECT 1');
	$writer->query_safe('BEGIN; ' . change());
	is(outcome($writer, $agrees), 't', "round $round: own changes");
	$writer->query_safe('SAVEPOINT s; ' . change() . "; $agrees; ROLLBACK TO s; COMMIT");
	is(outcome($writer, $agrees), 't', "round $round: committed");
	is(outcome($reader, "$agrees; COMMIT"), 't', "round $round: an old snapshot");
}
is(builds($node, 'integers'), 1, 'all after one build');

$node->backup('base');
my $standby = PostgreSQL::Test::Cluster->new('standby');
$standby->init_from_backup($node, 'base', has_streaming => 1);
$standby->start;
$writer->query_safe(change());
$node->wait_for_catchup($standby);
is($standby->safe_psql('postgres', $agrees), 't', 'a standby answers too');
$standby->stop;

$_->quit for $writer, $reader;
is_clean_log($node);
done_testing();
