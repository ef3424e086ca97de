# The background worker is in nobody's way, and nothing depends on it.

use strict;
use warnings;

use DndProbe qw(await is_clean_log);
use DndTest qw(builds start_node);
use Test::More;

# These settings make the worker's VACUUM last for many minutes.
my $node = start_node('worker', conf => <<~'CONF');
	autovacuum = off
	vacuum_cost_delay = 100
	vacuum_cost_limit = 1
	CONF

# Heavy enough in the log that its commit is sure to ask for upkeep.
my $setup = q{CREATE TABLE links (source text, target text); SELECT dnd_create_index('links')};
my $write = q{INSERT INTO links SELECT repeat('a', 1000), repeat('b', 1000) || i % 10}
  . ' FROM generate_series(1, 2000) i';
my $workers = q{FROM pg_stat_activity WHERE backend_type = 'dndtree upkeep'};

# The second write gives it the first to trim, and so something to vacuum.
sub keep_worker_busy
{
	$node->safe_psql('app', $write);
	await($node, "count(*) = 0 $workers AND wait_event IS DISTINCT FROM 'VacuumDelay'");
	$node->safe_psql('app', $write);
	return await($node, "count(*) = 1 $workers AND wait_event = 'VacuumDelay'");
}

$node->safe_psql('postgres', 'CREATE DATABASE app');
$node->safe_psql('app', "CREATE EXTENSION dndtree; $setup");
for my $command ('CREATE DATABASE copy TEMPLATE app', 'DROP DATABASE app')
{
	keep_worker_busy();
	is($node->psql('postgres', $command), 0, "$command does not wait for the worker");
}

$node->safe_psql('postgres', 'ALTER DATABASE copy RENAME TO app');
for my $mode ('smart', 'fast')
{
	keep_worker_busy();
	ok($node->stop($mode, fail_ok => 1), "nor does a $mode shutdown");
	$node->start;
}
keep_worker_busy();
is($node->psql('app', q{SET lock_timeout = '60s'; DROP EXTENSION dndtree CASCADE}),
	0, 'nor DROP EXTENSION');

# With no worker to be had, writers trim the log, and a reader that it has left
# behind builds.
$node->append_conf('postgresql.conf', 'max_worker_processes = 0');
$node->restart;
$node->safe_psql('postgres', $setup);
my $logged = 'SELECT sum(length(changes)) FROM dndtree_internal.change_log';
my $size = q{SELECT component_size('links', repeat('a', 1000)), dnd_verify('links')};
my $one = $node->safe_psql('postgres', "$write; $logged");
is($node->safe_psql('postgres', $size), '11|t', 'no worker slot: queries work');
is(builds($node, 'links'), 1, 'from the log');
cmp_ok($node->safe_psql('postgres', "DELETE FROM links; $write;" x 6 . $logged),
	'<', 7 * $one, 'which stays short');
is($node->safe_psql('postgres', $size), '11|t', 'and the answers right');

is_clean_log($node);
done_testing();
