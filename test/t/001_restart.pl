# Several databases, other encodings, restarts, crashes, imported snapshots and
# two-phase commit.
use strict;
use warnings;

use DndTest qw(builds install start_node);
use Test::More;

my $node = start_node('main', conf => 'max_prepared_transactions = 5');
my $members = q{SELECT array(SELECT component_members('g', 1) ORDER BY 1), oracle.agrees('g')};

sub sql
{
	my ($query, $database) = @_;
	return $node->safe_psql($database // 'postgres', $query);
}

is(sql('SHOW shared_preload_libraries'), q{}, 'nothing is preloaded');
sql(q{CREATE TABLE g (source int, target int); SELECT dnd_create_index('g');
	INSERT INTO g VALUES (1, 2)});

sql(q{CREATE DATABASE latin ENCODING 'LATIN1' LOCALE 'C' TEMPLATE template0});
install($node, 'latin');
is( sql(q{CREATE TABLE g (source text, target text); SELECT FROM dnd_create_index('g');
		INSERT INTO g VALUES (chr(255), chr(233)), (chr(255), chr(252));
		SELECT ascii(component_id('g', chr(252))), oracle.agrees('g')}, 'latin'),
	'233|t',
	'another database has its own index, in its own encoding');
is(sql($members), '{1,2}|t', 'and leaves the first alone');

for my $mode (qw(fast immediate))
{
	sql('INSERT INTO g SELECT 1, max(target) + 1 FROM g');
	my $before = sql($members);
	$node->stop($mode);
	$node->start;
	is(sql('SELECT loaded, builds FROM dnd_indexes'), 'f|0', "$mode stop: the view loads nothing");
	is(sql($members), $before, "$mode stop: the first query brings the index back");
	is(builds($node, 'g'), 1, "$mode stop: in one build");
}

# A snapshot that is older than the build.
$node->restart;
my $old = $node->background_psql('postgres');
my $snapshot =
  $old->query_safe('BEGIN ISOLATION LEVEL REPEATABLE READ; SELECT pg_export_snapshot()');
sql('DELETE FROM g WHERE target > 2; INSERT INTO g VALUES (2, 7)');
is(sql($members), '{1,2,7}|t', 'the index is built after a snapshot was taken');
is($old->query_safe($members), '{1,2,3,4}|t', 'that snapshot still gets its graph');
$old->query_safe('INSERT INTO g VALUES (1, 8)');
is( sql("BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY; SET TRANSACTION SNAPSHOT '$snapshot'; $members"
	),
	'{1,2,3,4}|t',
	'and so does whoever imports it');
$old->query_safe('ROLLBACK');
$old->quit;
is(builds($node, 'g'), 1, 'neither takes a build');

# Each sql() is a new connection, so COMMIT PREPARED runs without the library.
sub prepare
{
	my ($vertex) = @_;
	return sql(
		qq{BEGIN; INSERT INTO g VALUES (1, $vertex); SAVEPOINT s; DELETE FROM g WHERE target = $vertex;
		ROLLBACK TO s; SELECT connected('g', 1, $vertex); PREPARE TRANSACTION 'v$vertex'});
}
is(prepare($_), 't', "a transaction sees vertex $_ and is prepared") for 11 .. 14;
is(sql($members), '{1,2,7}|t', 'prepared changes are not seen');
sql(q{COMMIT PREPARED 'v12'; ROLLBACK PREPARED 'v11'});
is(sql($members), '{1,2,7,12}|t', 'until they commit');
is(builds($node, 'g'), 1, 'which takes no build');

$node->stop('immediate');
$node->start;
is(sql($members), '{1,2,7,12}|t', 'nor are they seen after a crash');
sql(q{COMMIT PREPARED 'v13'; ROLLBACK PREPARED 'v14'});
is(sql($members), '{1,2,7,12,13}|t', 'until they commit');
is(builds($node, 'g'), 1, 'which takes no second build');

done_testing();
