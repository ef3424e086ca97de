# Each schema change comes from a connection that has never loaded the library,
# while another has the index in use. It is rolled back, and then made for good.

use strict;
use warnings;

use DndProbe qw(is_clean_log open_session outcome);
use DndTest qw(install start_node);
use Test::More;

my $node = start_node('ddl');
my $reader = open_session($node);

my $plain = 'CREATE TABLE s.t (source int, target int); CREATE INDEX i ON s.t (source)';
my $parts = <<~'SQL';
	CREATE TABLE s.t (source int, target int) PARTITION BY LIST (source);
	CREATE TABLE s.p1 PARTITION OF s.t FOR VALUES IN (1, 2);
	CREATE TABLE s.p2 PARTITION OF s.t FOR VALUES IN (3, 4);
	CREATE TABLE s.loose AS SELECT 1 AS target, 5 AS source
	SQL
my $view = "$plain; CREATE VIEW s.v AS TABLE s.t";

sub drop_trigger
{
	my ($function) = @_;
	return "SELECT format('DROP TRIGGER %I ON s.t', tgname) FROM pg_trigger "
	  . "WHERE tgfoid = '$function'::regproc \\gexec\n";
}

# The graph is the path 1-2-3-4. After the change, "size" is that of the component
# of 1, or the SQLSTATE of asking for it.
sub check
{
	my ($tables, $change, $size) = @_;
	my $indexed = $tables eq $view ? 's.v' : 's.t';
	my $oid = $reader->query_safe(<<~"SQL");
		SET client_min_messages = warning;
		DROP SCHEMA IF EXISTS s, renamed CASCADE;
		CREATE SCHEMA s;
		$tables;
		SELECT dnd_create_index('$indexed') \\gset
		INSERT INTO s.t VALUES (1, 2), (2, 3), (3, 4);
		SELECT '$indexed'::regclass::oid
		SQL
	my $ask = "SELECT component_size($oid, '1'), dnd_verify($oid)";
	my $wanted = length $size == 5 ? $size : "$size|t";
	my $name = $change =~ s/\s+/ /gr;
	my $table = $reader->query_safe(q{SELECT 's.t'::regclass::oid});
	$reader->query_safe($ask);

	my $changer = open_session($node);
	my $inside = outcome($changer, "SET client_min_messages = warning; BEGIN; $change; $ask");
	$changer->query_safe('ROLLBACK');
	$changer->quit;
	my $undone = outcome($reader, $ask);
	$node->safe_psql('postgres', $change);
	is($inside, $wanted, "inside: $name");
	is($undone, '4|t', "rolled back: $name");
	is(outcome($reader, $ask), $wanted, "committed: $name");
	return if $wanted eq $size;

	# The reader has also written before, and remembers how.
	my $insert = "SELECT format('INSERT INTO %s VALUES (1, 99)', ${table}::regclass) \\gexec\n";
	is(outcome($reader, $insert . $ask), $size + 1 . '|t', "written again: $name");
	return;
}

my $write = 'INSERT INTO s.t VALUES (4, 5)';
check($plain, "$write; ALTER TABLE s.t RENAME TO u", 5);
check($plain, "ALTER TABLE s.t RENAME source TO origin; $write", 5);
check($plain, "$write; ALTER SCHEMA s RENAME TO renamed", 5);
check($plain, 'ALTER TABLE s.t ALTER target TYPE bigint USING target * 5', 2);
check($plain, 'ALTER TABLE s.t ALTER source TYPE text, ALTER target TYPE text', 4);
check($plain, 'ALTER TABLE s.t ALTER source TYPE real', '42804');
check($plain, 'ALTER TABLE s.t DROP source CASCADE', '42704');
check($plain, 'DROP TABLE s.t', '42704');
check($plain, "$write; DROP TABLE s.t", '42704');
check($plain, 'CLUSTER s.t USING i', 4);
check($plain, 'TRUNCATE s.t', 1);
check($plain, drop_trigger('dnd_capture') . $write, '55000');
check($plain, drop_trigger('dnd_definition') . $write, '42704');
check($plain, "ALTER TABLE s.t DISABLE TRIGGER ALL; $write", '55000');
check($plain, "SET session_replication_role = replica; $write", 5);
check($plain, 'CREATE TABLE s.child () INHERITS (s.t)', '0A000');
check($plain, "ALTER TABLE s.t SET UNLOGGED; $write", 5);
check($plain, "ALTER TABLE s.t DISABLE TRIGGER ALL; $write; ALTER TABLE s.t ENABLE TRIGGER ALL", 5);

check($view, 'CREATE OR REPLACE VIEW s.v AS SELECT * FROM s.t WHERE source < 3', 3);
check($view, 'CREATE OR REPLACE VIEW s.v AS SELECT DISTINCT * FROM s.t', '0A000');
check($view, 'CREATE TABLE s.u (LIKE s.t); CREATE OR REPLACE VIEW s.v AS TABLE s.u', '55000');
check($view, "$write; DROP VIEW s.v", '42704');
check($view, 'TRUNCATE s.t', 1);

check($parts, 'CREATE TABLE s.p3 PARTITION OF s.t DEFAULT; INSERT INTO s.p3 VALUES (5, 1)', 5);
check($parts, 'ALTER TABLE s.t ATTACH PARTITION s.loose DEFAULT', 5);
check($parts, 'ALTER TABLE s.t DETACH PARTITION s.p2', 3);
check($parts, 'DROP TABLE s.p2', 3);
check($parts, 'TRUNCATE s.p2', 3);
check($parts, 'INSERT INTO s.p2 VALUES (4, 5); DROP TABLE s.p2', 3);

# These cannot be rolled back, or concern the extension's own relation.
$reader->query_safe(<<~'SQL');
	DROP SCHEMA s CASCADE;
	CREATE TABLE links AS SELECT 1 AS source, 2 AS target;
	SELECT dnd_create_index('links')
	SQL
my $size = 2;
for my $command (
	'VACUUM FULL links',
	'VACUUM FULL',
	'VACUUM FREEZE',
	'REINDEX INDEX CONCURRENTLY dndtree_internal.change_log_index',
	'REFRESH MATERIALIZED VIEW dndtree_internal.change_log')
{
	$size++;
	$node->safe_psql('postgres', "INSERT INTO links VALUES (1, $size)");
	$node->safe_psql('postgres', $command);
	is(outcome($reader, q{SELECT component_size('links', 1)}), $size, $command);
}

my $changer = open_session($node);
is(outcome($changer, 'DROP EXTENSION dndtree'), '2BP01', 'an index holds on to the extension');
$node->safe_psql('postgres', 'BEGIN; DROP EXTENSION dndtree CASCADE; ROLLBACK');
is(outcome($reader, q{SELECT oracle.agrees('links')}), 't', 'DROP EXTENSION is rolled back');
$node->safe_psql('postgres',
	'BEGIN; INSERT INTO links VALUES (7, 8); DROP EXTENSION dndtree CASCADE; COMMIT');
is(outcome($reader, 'INSERT INTO links VALUES (8, 9); SELECT count(*) FROM pg_trigger'),
	0, 'DROP EXTENSION CASCADE leaves an ordinary table');
is(outcome($changer, <<~'SQL'), "0\n\nt", 'the extension comes back in another schema');
	CREATE SCHEMA "graph tools";
	CREATE EXTENSION dndtree SCHEMA "graph tools";
	SELECT used_bytes FROM "graph tools".dnd_memory;
	SELECT "graph tools".dnd_create_index('links');
	SELECT "graph tools".connected(7, 9)
	SQL
$_->quit for $reader, $changer;

# What others have prepared in a database must not profit from CREATE EXTENSION.
$node->safe_psql('postgres', 'CREATE ROLE stranger; CREATE DATABASE prepared');
$node->safe_psql('prepared', <<~'SQL');
	ALTER DEFAULT PRIVILEGES GRANT ALL ON SCHEMAS TO stranger;
	ALTER DEFAULT PRIVILEGES GRANT ALL ON TABLES TO stranger, PUBLIC;
	ALTER DEFAULT PRIVILEGES REVOKE EXECUTE ON FUNCTIONS FROM PUBLIC;
	CREATE FUNCTION format(text, text, text, text) RETURNS text LANGUAGE plpgsql
	    AS $$BEGIN RAISE 'the installation ran a function from its schema'; END$$
	SQL
install($node, 'prepared');
is($node->safe_psql('prepared', <<~'SQL'), 'f|f', 'default privileges do not open the log');
	SELECT has_schema_privilege('stranger', 'dndtree_internal', 'CREATE'),
	       has_table_privilege('stranger', 'dndtree_internal.change_log', 'SELECT')
	SQL
is($node->safe_psql('prepared', <<~'SQL'), "0\n1", 'nor close the status views');
	SET ROLE pg_monitor;
	SELECT count(*) FROM (SELECT FROM dnd_indexes UNION ALL SELECT FROM dnd_stat_indexes) both_views;
	SELECT count(*) FROM dnd_memory
	SQL

is_clean_log($node);
done_testing();
