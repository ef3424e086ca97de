# Schema and replication tools need not know about the extension.
use strict;
use warnings;

use DndProbe qw(await is_clean_log open_session outcome);
use DndTest qw(start_node);
use PostgreSQL::Test::Utils;
use Test::More;

my $node = start_node('tools', allows_streaming => 'logical', conf => 'autovacuum = off');

sub sql
{
	my ($query) = @_;
	return $node->safe_psql('postgres', $query);
}

is(sql(<<~'SQL'), "\nt|t", 'an online schema change copies the triggers to a new table');
	CREATE TABLE e (source int, target int);
	SELECT dnd_create_index('e');
	INSERT INTO e VALUES (1, 2);
	CREATE TABLE shadow (note text, source bigint, target bigint) PARTITION BY LIST (source);
	CREATE TABLE shadow_rest PARTITION OF shadow DEFAULT;
	INSERT INTO shadow (source, target) TABLE e;
	BEGIN;
	SELECT string_agg(pg_get_triggerdef(oid), ';') AS triggers FROM pg_trigger
	WHERE tgrelid = 'e'::regclass \gset
	ALTER TABLE e RENAME TO old;
	ALTER TABLE shadow RENAME TO e;
	:triggers;
	COMMIT;
	DROP TABLE old;
	SET session_replication_role = replica;
	INSERT INTO e (source, target) VALUES (2, 3);
	SELECT connected('e', 1, 3), oracle.agrees('e')
	SQL

my $migration = <<~'SQL';
	CREATE SCHEMA dndtree_internal;
	CREATE EXTENSION dndtree;
	CREATE TABLE links (source int, target int) PARTITION BY LIST (source);
	CREATE TABLE part (LIKE links);
	CREATE VIEW some_links AS SELECT * FROM links WHERE source > 0;
	SELECT dnd_create_index('links'), dnd_create_index('some_links'), dnd_create_index('part');
	ALTER TABLE links ATTACH PARTITION part DEFAULT;
	SQL
my @dumps;
for my $database (qw(first second))
{
	sql("CREATE DATABASE $database");
	is($node->psql($database, $migration), 0, 'the internal schema may exist beforehand');
	my ($dump) = run_command([ 'pg_dump', '--schema-only', $node->connstr($database) ]);
	push @dumps, $dump =~ s/^\\(?:un)?restrict .*//mgr;
}
like($dumps[0], qr/!dndtree_\d+_definition/, 'a dump has the triggers');
is($dumps[1], $dumps[0], 'and one migration gives equal dumps');

sql('CREATE DATABASE third; CREATE ROLE stranger');
my $third = open_session($node, 'third');
is( outcome(
		$third, 'CREATE SCHEMA dndtree_internal AUTHORIZATION stranger; CREATE EXTENSION dndtree'),
	'42P06',
	"but not if it is a stranger's");
is( outcome(
		$third,
		'ALTER SCHEMA dndtree_internal OWNER TO CURRENT_USER;'
		  . 'CREATE TABLE dndtree_internal.mine (); CREATE EXTENSION dndtree'),
	'2BP01',
	'or holds anything');
$third->quit;

# The manual's filter.
is($node->psql('postgres', <<~'SQL'), 0, 'a role refreshes all materialized views');
	GRANT CREATE ON SCHEMA public TO stranger;
	SET ROLE stranger;
	CREATE MATERIALIZED VIEW report AS SELECT 1;
	SELECT format('REFRESH MATERIALIZED VIEW %I.%I', schemaname, matviewname) FROM pg_matviews
	WHERE schemaname <> 'dndtree_internal' \gexec
	SQL

my $heavy_write = q{INSERT INTO heavy SELECT repeat('a', 1000), repeat('b', 1000) || i % 10}
  . ' FROM generate_series(1, 2000) i';
my $mark = q{SELECT coalesce(max(stamp), 0) FROM dndtree_internal.change_log WHERE xid = 0};

sub write_until_trimmed
{
	my $before = sql($mark);
	for (1 .. 20)
	{
		sql($heavy_write);
		await($node, q{count(*) = 0 FROM pg_stat_activity WHERE backend_type = 'dndtree upkeep'});
		return 1 if sql($mark) > $before;
	}
	return 0;
}

sql(q{CREATE TABLE heavy (source text, target text); SELECT dnd_create_index('heavy')});
my $old = open_session($node);
outcome($old, 'BEGIN ISOLATION LEVEL REPEATABLE READ; SELECT 1');
SKIP:
{
	skip 'test_decoding is not installed', 4
	  if $node->psql('postgres',
		q{SELECT pg_create_logical_replication_slot('s', 'test_decoding')});
	my $decoded = q{SELECT DISTINCT split_part(data, ':', 1)}
	  . q{ FROM pg_logical_slot_get_changes('s', NULL, NULL) WHERE data ~ '^table'};
	ok(write_until_trimmed(), 'the worker trims the log');
	is(sql($decoded), 'table public.heavy', "decoding shows only the user's rows");
	is(outcome($old, q{SELECT component_count('heavy'), builds FROM dnd_index_status('heavy')}),
		'0|1', 'an old snapshot still needs no build');
	is(sql('SELECT count(*) FROM pg_class WHERE relrewrite <> 0'), 0, 'and no trace stays');
	sql(q{SELECT pg_drop_replication_slot('s')});
}
$old->quit;

# VACUUM may remove some chunks of a trimmed transaction while a reader is at them. Without a
# worker the index falls behind the trim, and an old snapshot keeps the other chunks there.
$node->append_conf('postgresql.conf', 'max_worker_processes = 0');
$node->restart;
SKIP:
{
	skip 'pg_surgery is not installed', 2 if $node->psql('postgres', 'CREATE EXTENSION pg_surgery');
	sql(q{TRUNCATE heavy; SELECT component_count('heavy')});
	$old = open_session($node);
	outcome($old, 'BEGIN ISOLATION LEVEL REPEATABLE READ; SELECT 1');
	sql($heavy_write);
	my $place = sql(
		q{SELECT ctid FROM dndtree_internal.change_log WHERE chunk = 0
		ORDER BY xid DESC LIMIT 1});
	my $is_there = "SELECT count(*) FROM dndtree_internal.change_log WHERE ctid = '$place'";
	write_until_trimmed() for 1 .. 3;
	is(sql($is_there), 0, 'a transaction that the index needs is trimmed');
	sql("SELECT heap_force_kill('dndtree_internal.change_log', ARRAY['$place'::tid])");
	is(sql(q{SELECT dnd_verify('heavy')}), 't', 'and half gone, which leads to a build');
	$old->quit;
}

is_clean_log($node);
done_testing();
