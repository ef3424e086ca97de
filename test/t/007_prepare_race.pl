# While a transaction is being prepared, snapshots list it twice. Its changes must
# count once all the same. Waiting for a standby that never comes holds it there.
use strict;
use warnings;

use DndTest qw(start_node);
use Test::More;

my $node = start_node(
	'main',
	allows_streaming => 1,
	conf => "max_prepared_transactions = 2\nsynchronous_standby_names = absent\n"
	  . 'synchronous_commit = local');

sub sql
{
	my ($query) = @_;
	return $node->safe_psql('postgres', $query);
}

sql(q{CREATE TABLE g (source int, target int); SELECT dnd_create_index('g')});
my $writer = $node->background_psql('postgres', on_error_stop => 0);
$writer->query_safe('SET synchronous_commit = on; BEGIN; INSERT INTO g VALUES (1, 2)');
$writer->query_until(qr/started/, "\\echo started\nPREPARE TRANSACTION 'held';\n");
my $waiting = q{FROM pg_stat_activity WHERE wait_event = 'SyncRep'};
$node->poll_query_until('postgres', "SELECT count(*) = 1 $waiting") or die 'PREPARE does not wait';

sql('INSERT INTO g VALUES (3, 4)');
is(sql(q{SELECT component_count('g')}), 1, 'a version is published in the meantime');

sql("SELECT pg_cancel_backend(pid) $waiting");
$writer->query('SELECT 1');
$writer->quit;
sql(q{COMMIT PREPARED 'held'});
is(sql(q{SELECT is_bridge('g', 1, 2), edge_count, builds FROM dnd_indexes}),
	't|2|1', 'the prepared row counts once');

done_testing();
