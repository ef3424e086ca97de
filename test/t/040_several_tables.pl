# A view over several tables, beside other connections, and on other servers.
use strict;
use warnings;

use DndProbe qw(open_session outcome);
use DndTest qw(builds install start_node);
use PostgreSQL::Test::Cluster;
use PostgreSQL::Test::Utils;
use Test::More;

my $node = start_node('main', allows_streaming => 'logical', conf => 'autovacuum = off');
my $schema = <<~'SQL';
	CREATE TABLE pairs (source int, target int, PRIMARY KEY (source, target));
	CREATE TABLE lists (id int PRIMARY KEY, members int[]) PARTITION BY RANGE (id);
	CREATE TABLE lists_low PARTITION OF lists FOR VALUES FROM (MINVALUE) TO (10);
	CREATE TABLE lists_high PARTITION OF lists FOR VALUES FROM (10) TO (MAXVALUE);
	CREATE VIEW links AS TABLE pairs
	    UNION ALL SELECT id, unnest(members) FROM lists
	    UNION ALL SELECT id, -id FROM lists_low;
	SELECT FROM dnd_create_index('links');
	SQL
$node->safe_psql('postgres',
	"$schema INSERT INTO pairs VALUES (1, 2); INSERT INTO lists VALUES (2, '{3, 4}')");
my ($one, $two) = map { open_session($node, 'postgres') } 1, 2;

sub is_right
{
	my ($server, $name, $database) = @_;
	return is($server->safe_psql($database // 'postgres', q{SELECT oracle.agrees('links')}),
		't', $name);
}

# A writer waits for no other table, nor for the view. PostgreSQL itself locks the parent once, to
# learn the partition's bounds.
$two->query_safe(q{SET lock_timeout = '1ms'; UPDATE lists_low SET id = id});
$one->query_safe('BEGIN; LOCK pairs, ONLY lists, lists_high');
is(outcome($two, q{INSERT INTO lists_low VALUES (5, '{4}')}), q{}, 'other tables may be locked');
$one->query_safe('COMMIT');
is_right($node, 'the row is there');
is(builds($node, 'links'), 1, 'without a build');
$one->query_safe(q{BEGIN; COMMENT ON VIEW links IS ''; ALTER VIEW links OWNER TO CURRENT_USER});
is(outcome($two, q{INSERT INTO lists VALUES (11, '{5}')}), q{}, 'so may the view');
$one->query_safe('ROLLBACK');
$two->query_safe('RESET lock_timeout');
is_right($node, 'and that row is not lost');

# An old snapshot goes back over both tables' changes.
$one->query_safe('BEGIN ISOLATION LEVEL REPEATABLE READ; SELECT 1');
$two->query_safe(q{DELETE FROM pairs; UPDATE lists SET members = members || 12 WHERE id = 11});
is_right($node, 'a new snapshot sees changes to both tables');
is(outcome($one, q{SELECT connected('links', 1, 11), oracle.agrees('links'); COMMIT}),
	't|t', 'an old one sees neither');

# Write skew, with each transaction writing another table.
for my $reads_first (1, 0)
{
	$_->query_safe('BEGIN ISOLATION LEVEL SERIALIZABLE; SELECT 1') for $one, $two;
	my $read = q{SELECT FROM connected('links', 20, 21)};
	$one->query_safe("$read; INSERT INTO pairs VALUES (20, 21)");
	$two->query_safe($read) if $reads_first;
	$two->query_safe(q{INSERT INTO lists VALUES (20, '{21}')});
	$one->query_safe('COMMIT');
	like(outcome($two, "$read; COMMIT"), qr/40001/, "write skew fails ($reads_first)");
	outcome($two, 'ROLLBACK');
	$one->query_safe('DELETE FROM pairs');
}

# The worker keeps up with a table that is not the first, and trims its log.
my $builds = builds($node, 'links');
$node->safe_psql('postgres', <<~'SQL');
	SET synchronous_commit = off;
	DO $$ BEGIN FOR i IN 1 .. 100 LOOP
	    INSERT INTO lists SELECT 30, array(SELECT generate_series(1e6::int, 1e6::int + 8000));
	    DELETE FROM lists WHERE id = 30;
	    COMMIT;
	END LOOP; END $$
	SQL
ok( $node->poll_query_until(
		'postgres', 'SELECT count(*) > 0 FROM dndtree_internal.change_log WHERE xid = 0'),
	'the log is trimmed');
is_right($node, 'the index is right after that');
is(builds($node, 'links'), $builds, 'and needed no build');

my $dump = PostgreSQL::Test::Utils::tempdir() . '/dump';
$node->safe_psql('postgres', 'CREATE DATABASE restored');
$node->command_ok([ qw(pg_dump -Fc -f), $dump, 'postgres' ], 'it is dumped');
$node->command_ok([ qw(pg_restore --exit-on-error -j2 -d restored), $dump ], 'and restored');
is_right($node, 'the copy answers', 'restored');
$node->safe_psql('restored', q{INSERT INTO pairs VALUES (3, 6); UPDATE lists SET id = id + 100});
is_right($node, 'and follows writes', 'restored');

$node->backup('base');
my $standby = PostgreSQL::Test::Cluster->new('standby');
$standby->init_from_backup($node, 'base', has_streaming => 1);
$standby->start;
my $subscriber = start_node('subscriber');
$node->safe_psql('postgres', 'CREATE PUBLICATION everything FOR TABLE pairs, lists');
my $connection = $node->connstr . ' dbname=postgres';
$subscriber->safe_psql('postgres',
	"$schema CREATE SUBSCRIPTION copied CONNECTION '$connection' PUBLICATION everything");
$subscriber->wait_for_subscription_sync($node, 'copied');
my $listing = q{SELECT array_agg(v ORDER BY v) FROM vertices('links') v};

for my $change (
	'INSERT INTO pairs VALUES (3, 7)',
	q{UPDATE lists SET id = id + 10, members = members[2:] || 7; INSERT INTO pairs VALUES (7, 8)},
	q{TRUNCATE lists; INSERT INTO lists VALUES (8, '{9, NULL}')})
{
	$node->safe_psql('postgres', $change);
	$node->wait_for_catchup($_) for $standby, 'copied';
	is_right($node, "the primary after $change");
	is($_->safe_psql('postgres', $listing), $node->safe_psql('postgres', $listing), $_->name)
	  for $standby, $subscriber;
}

$node->safe_psql('postgres', 'ALTER TABLE lists DETACH PARTITION lists_low CONCURRENTLY');
$node->safe_psql('postgres', q{INSERT INTO lists_low VALUES (7, '{1}')});
is_right($node, 'a partition that the view names is followed after a concurrent detach');
$_->quit for $one, $two;

done_testing();
