# Whatever succeeds without the extension succeeds with it, and waits for no further lock.
use strict;
use warnings;

use DndProbe qw(await is_clean_log open_session outcome);
use DndTest qw(builds start_node);
use IPC::Run ();
use PostgreSQL::Test::Utils;
use Test::More;

my $node = start_node('maintenance',
	conf => "autovacuum = off\nallow_in_place_tablespaces = on\nmax_prepared_transactions = 2");
my ($one, $two) = map { open_session($node) } 1, 2;
outcome($_, q{SET lock_timeout = '5s'; SET client_min_messages = warning}) for $one, $two;

sub sql
{
	my ($query) = @_;
	return $node->safe_psql('postgres', $query);
}

sql(<<~'SQL');
	CREATE TABLE e (id int PRIMARY KEY, source int, target int);
	INSERT INTO e SELECT i, i, i / 2 FROM generate_series(1, 3000) i;
	CREATE VIEW v AS SELECT source, target FROM e WHERE id % 7 > 0;
	CREATE TABLE parent (source int, target int) PARTITION BY LIST (source);
	CREATE TABLE part1 (target int, source int);
	ALTER TABLE parent ATTACH PARTITION part1 DEFAULT;
	SELECT dnd_create_index('e'), dnd_create_index('v'), dnd_create_index('parent');
	CREATE ROLE stranger;
	CREATE TABLESPACE elsewhere LOCATION '';
	CREATE EXTENSION amcheck
	SQL
my $write = 'UPDATE e SET target = (target + 7) % 3000 WHERE id % 100 = 1';
my $verify = q{SELECT dnd_verify('e') AND dnd_verify('v')};

# Starts a command, and returns when it waits for a lock.
sub start_waiting
{
	my ($session, $command) = @_;
	$session->query_until(qr/started/, "\\echo started\n$command;\n");
	return await($node, q{count(*) = 1 FROM pg_stat_activity WHERE wait_event_type = 'Lock'});
}

my $folder = PostgreSQL::Test::Utils::tempdir;

sub start_pgbench
{
	my ($script) = @_;
	local $ENV{PGAPPNAME} = 'pgbench';
	my @command = (qw(pgbench -n -T 600 -R 500 -f), "$folder/$script", $node->connstr('postgres'));
	return IPC::Run::start(\@command, '>', '/dev/null', '2>>', "$folder/errors");
}

# REINDEX CONCURRENTLY waits for a writer of the log before it builds, and for a snapshot after.
my $reindexer = open_session($node);
my %holders = (
	'a snapshot' => [ 'BEGIN ISOLATION LEVEL REPEATABLE READ; SELECT 1', 'COMMIT' ],
	'a writer' => [
		q{BEGIN; INSERT INTO parent VALUES (1, 2); PREPARE TRANSACTION 'p'},
		q{COMMIT PREPARED 'p'}
	]);
for my $name (sort keys %holders)
{
	outcome($one, $holders{$name}[0]);
	start_waiting($reindexer, 'REINDEX TABLE CONCURRENTLY dndtree_internal.change_log');
	is(outcome($two, "$write; $verify"), 't', "the log's REINDEX CONCURRENTLY waits for $name");
	sql(q{SELECT pg_cancel_backend(pid) FROM pg_stat_activity WHERE wait_event_type = 'Lock'});
	like(outcome($reindexer, 'SELECT 1'), qr/57014/, 'is cancelled');
	outcome($one, $holders{$name}[1]);
	is(outcome($two, "$write; $verify"), 't', 'and leaves an invalid index, which does no harm');
}
$reindexer->quit;
is( sql(q{SELECT count(bt_index_check(indexrelid, true)) FROM pg_index
		WHERE indrelid = 'dndtree_internal.change_log'::regclass AND indisvalid}),
	1,
	'the valid one is whole');
sql(q{SELECT 'DROP INDEX ' || indexrelid::regclass FROM pg_index WHERE NOT indisvalid \gexec});

outcome($one, "$write; BEGIN; $verify");
for my $command ('VACUUM FULL', 'REINDEX TABLE',
	'ALTER MATERIALIZED VIEW %s SET TABLESPACE elsewhere')
{
	my $full = sprintf $command =~ /%s/ ? $command : "$command %s", 'dndtree_internal.change_log';
	is(outcome($two, "$full; $write"), q{}, "an open reader does not hold up $full");
	is(outcome($one, $verify), 't', 'and reads on');
}
outcome($one, 'COMMIT');
is(builds($node, 'e'), 1, 'none of which took a build');

outcome($one, 'BEGIN; INSERT INTO part1 VALUES (2, 3)');
start_waiting($two, 'ALTER TABLE parent ADD COLUMN note text');
is(outcome($one, 'INSERT INTO part1 VALUES (3, 4); COMMIT'), q{}, "a partition's writer goes on");
is(outcome($two, q{SELECT oracle.agrees('parent')}), 't', 'while its table waits to be altered');
outcome($two, 'BEGIN; LOCK TABLE ONLY parent');
sql(q{SET lock_timeout = '5s'; DELETE FROM part1 WHERE source = 4});
outcome($two, 'COMMIT');
is(sql(q{SELECT oracle.agrees('parent'), builds FROM dnd_index_status('parent')}),
	't|1', 'and so does a new connection');

outcome($one, "BEGIN; $write");
is(outcome($two, 'CREATE OR REPLACE VIEW v AS SELECT source, target FROM e WHERE id % 5 > 0'),
	q{}, "replacing a view does not wait for its table's writers");
is(outcome($one, "$write; $verify; COMMIT; $verify"), "t\nt", 'whose rows count');
outcome($one, "BEGIN; $write");
is(outcome($two, 'DROP VIEW v'), q{}, 'nor does dropping it');
is(outcome($one, "$write; COMMIT"), q{}, 'though its trigger stays');
is( outcome(
		$two, q{CREATE VIEW v AS SELECT source, target FROM e; SELECT dnd_create_index('v');
		SELECT count(*) FROM pg_trigger WHERE tgrelid = 'e'::regclass}),
	"\n3",
	'until the view comes back');

my $status = 'SELECT count(*), count(*) FILTER (WHERE loaded) FROM dnd_indexes';
my %locks = ('part1' => 2, 'e' => 1, 'ONLY parent' => 2);
for my $table (sort keys %locks)
{
	outcome($one, "BEGIN; LOCK TABLE $table");
	is(outcome($two, $status), "3|$locks{$table}", "dnd_indexes does not wait for $table");
	outcome($one, 'COMMIT');
}
outcome($one, 'BEGIN; REINDEX INDEX dndtree_internal.change_log_index');
is(outcome($two, $status), '3|0', "nor for the log's index");
outcome($one, 'COMMIT');
is(outcome($one, "BEGIN; SET LOCAL ROLE stranger; $status"), '3|3', 'a stranger reads it');
is(outcome($two, 'BEGIN; TRUNCATE e, parent; DROP VIEW v; ROLLBACK'), q{}, 'and blocks nothing');
outcome($one, 'COMMIT');

# Each command is cancelled after a few milliseconds and then runs to its end,
# beside a writer and a reader.
append_to_file("$folder/write", "$write;\n");
append_to_file("$folder/read", "SELECT 1 / (dnd_verify('e') AND dnd_verify('v'))::int;\n");
my @load = map { start_pgbench($_) } qw(write read);
await($node, q{count(*) = 2 FROM pg_stat_activity WHERE application_name = 'pgbench'});
my @commands = (
	'VACUUM (FREEZE, ANALYZE)',
	'VACUUM FULL',
	'CLUSTER e USING e_pkey',
	'REINDEX DATABASE postgres',
	'REINDEX SCHEMA CONCURRENTLY dndtree_internal',
	'CREATE INDEX CONCURRENTLY ON e (source)',
	'ALTER TABLE ALL IN TABLESPACE pg_default SET TABLESPACE elsewhere',
	'ALTER MATERIALIZED VIEW ALL IN TABLESPACE elsewhere SET TABLESPACE pg_default',
	'REFRESH MATERIALIZED VIEW dndtree_internal.change_log');
for my $command (@commands)
{
	$node->psql('postgres', "SET statement_timeout = $_;\n$command") for 1, 5, 25;
	my ($failed, undef, $error) = $node->psql('postgres', $command);
	is($failed ? $error : q{}, q{}, $command);
}
for my $program (
	[qw(vacuumdb --analyze --jobs=2)],
	['clusterdb'],
	[qw(reindexdb --concurrently)],
	[qw(pg_amcheck --heapallindexed --parent-check)],
	[qw(pg_dump --file=/dev/null)])
{
	$node->command_ok([ @{$program}, 'postgres' ], "@{$program}");
}
is(sql(q{SELECT count(*) FROM pg_stat_activity WHERE application_name = 'pgbench'}),
	2, 'the writer and the reader have gone on');
$_->kill_kill for @load;
is(slurp_file("$folder/errors"), q{}, 'without an error');

# Roles without special rights.
sql(<<~'SQL');
	CREATE ROLE admin SUPERUSER LOGIN;
	CREATE ROLE owner LOGIN;
	CREATE ROLE its_group;
	CREATE ROLE member NOINHERIT IN ROLE its_group;
	CREATE DATABASE app OWNER owner
	SQL
my $app = open_session($node, 'app');

# The script would prefer these to PostgreSQL's own if its operands needed a cast.
my @operators = (
	[qw(= oid int bool)], [qw(<> oid int bool)],
	[qw(= oid regclass bool)], [qw(/ float8 bigint float8)]);
outcome($app, <<~"SQL") for @operators;
	CREATE OR REPLACE FUNCTION planted($_->[1], $_->[2]) RETURNS $_->[3] LANGUAGE plpgsql
	    AS 'BEGIN RAISE ''a stranger runs as %'', current_user; END';
	CREATE OPERATOR $_->[0] (LEFTARG = $_->[1], RIGHTARG = $_->[2], FUNCTION = planted)
	SQL
is( outcome(
		$app,
		q{SET client_min_messages = error; SET ROLE admin; CREATE EXTENSION dndtree; RESET ROLE}),
	q{},
	"the script uses no operator of the schema's owner");
outcome($app, "DROP FUNCTION planted($_->[1], $_->[2]) CASCADE") for @operators[ 0, 2, 3 ];
is(outcome($app, 'TABLE dnd_stat_indexes'), q{}, 'nor does a view');
unlike((run_command([ 'pg_dump', $node->connstr('app') ]))[0],
	qr/dndtree_internal/, 'a dump does not name the owners of the internal objects');
is(outcome($app, 'SET ROLE owner; GRANT SELECT ON ALL TABLES IN SCHEMA public TO stranger'),
	q{}, "the database's owner grants on all tables");
is(outcome($app, $_), '42501', "which does not open $_")
  for 'TABLE dnd_memory', 'SELECT dndtree_internal.memory_status()',
  map { "TABLE dndtree_internal.$_" } qw(change_log images bookmarks);
is( outcome(
		$app, q{SELECT count(pg_total_relation_size(format('%I.%I', schemaname, relname)))
		FROM pg_stat_user_tables}),
	3,
	'sizes can be had by name');
is(outcome($app, <<~'SQL'), q{}, 'a table is altered and given away in one statement');
	GRANT CREATE ON SCHEMA public TO member, its_group;
	SET ROLE member;
	CREATE TABLE a (x int);
	ALTER TABLE a ALTER x TYPE bigint, ENABLE TRIGGER USER, OWNER TO its_group
	SQL
is(outcome($app, <<~'SQL'), "\nt", 'so is an indexed one, which also loses another column');
	CREATE TABLE b (source int, target int, note text);
	SELECT dnd_create_index('b');
	ALTER TABLE b ALTER source TYPE bigint, DROP note, OWNER TO its_group;
	SET ROLE its_group;
	SELECT dnd_verify('b')
	SQL
is(outcome($app, 'ALTER TABLE b DROP source'), '2BP01', 'and still holds on to its keys');
is( outcome(
		$app, 'RESET ROLE; REASSIGN OWNED BY admin TO owner; DROP OWNED BY admin; DROP ROLE admin'),
	q{},
	"the extension's creator can leave");
is(outcome($app, 'SET ROLE owner; TABLE dndtree_internal.change_log'),
	'42501', 'without handing over the log');

is(outcome($app, 'RESET ROLE; ALTER TABLE IF EXISTS missing ALTER x TYPE bigint'),
	q{}, 'a table that does not exist is skipped');
is(outcome($app, <<~'SQL'), "\nt", 'a typed table changes with its type');
	CREATE TYPE pair AS (source int, target int);
	CREATE TABLE typed OF pair;
	SELECT dnd_create_index('typed');
	ALTER TYPE pair ALTER ATTRIBUTE source TYPE bigint CASCADE;
	SELECT dnd_verify('typed')
	SQL
is(outcome($app, 'ALTER TYPE pair DROP ATTRIBUTE source CASCADE; DROP TABLE typed'),
	q{}, 'and loses its index with a key');
is(outcome($app, <<~'SQL'), '0', 'a statement that changes the search path locks no other table');
	SET ROLE stranger;
	CREATE TEMP TABLE b AS SELECT 1 AS x;
	BEGIN;
	ALTER TABLE b ALTER x TYPE bigint USING length(set_config('search_path', 'public, pg_temp', true));
	SELECT count(*) FROM pg_locks WHERE relation = 'public.b'::regclass;
	ROLLBACK;
	DROP TABLE pg_temp.b
	SQL

# To a new connection, this is the same as a library that has been removed.
outcome($app, <<~'SQL');
	RESET ROLE;
	CREATE VIEW of_b AS TABLE b;
	SELECT dnd_create_index('of_b');
	UPDATE pg_proc SET probin = '$libdir/absent' WHERE probin ~ 'dndtree'
	SQL
$app->quit;
for my $command (
	'ALTER TABLE a ALTER x TYPE int, ADD y int',
	'CREATE VIEW w AS TABLE a; DROP VIEW w',
	'CREATE TEMP TABLE t (); DROP TABLE t',
	'CREATE SCHEMA s; DROP SCHEMA s',
	'DROP VIEW of_b',
	'DROP EXTENSION dndtree CASCADE; INSERT INTO b VALUES (1, 2)')
{
	is($node->psql('app', $command), 0, "without the library: $command");
}
$_->quit for $one, $two;

# The update wants to give the log to the bootstrap superuser, which takes a lock.
sql('CREATE ROLE creator SUPERUSER');
sql('CREATE DATABASE outdated');
$node->safe_psql('outdated', <<~'SQL');
	SET ROLE creator;
	CREATE EXTENSION dndtree VERSION '0.1.0';
	CREATE TABLE links (source int, target int);
	SELECT dnd_create_index('links');
	BEGIN;
	INSERT INTO links VALUES (1, 2);
	PREPARE TRANSACTION 'writer'
	SQL
my ($printed, $warned);
$node->psql(
	'outdated', <<~'SQL',
	ALTER EXTENSION dndtree UPDATE;
	COMMIT PREPARED 'writer';
	SELECT connected(1, 2), dnd_verify('links')
	SQL
	stdout => \$printed,
	stderr => \$warned,
	timeout => $PostgreSQL::Test::Utils::timeout_default);
like($warned, qr/keeps its owner/, 'an update does not wait for a prepared writer of the log');
is($printed, 't|t', 'whose row counts once it commits');

is_clean_log($node, qr/cannot reindex|skipping reindex|no privileges were granted|keeps its owner/);

# An overflowing lock table takes all spare shared memory, for good.
$node->append_conf('postgresql.conf',
	"max_connections = 10\nmax_locks_per_transaction = 10\nmax_wal_senders = 0");
$node->restart;
like(
	(   $node->psql(
			'postgres',
			'SELECT count(pg_advisory_xact_lock(i)) FROM generate_series(1, 1e6::int) i'))[2],
	qr/out of shared memory/,
	'the lock table overflows before the first query');
is($node->psql('postgres', $_), 0, "then: $_")
  for 'CREATE TABLE unrelated (); DROP TABLE unrelated', $write, 'DROP VIEW v', 'TABLE dnd_indexes';

done_testing();
