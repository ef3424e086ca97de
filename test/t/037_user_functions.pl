# A view's functions run while a row is written or the table is scanned for that index, and
# nowhere else. No setting of a connection changes what they give the index.
use strict;
use warnings;

use DndProbe qw(await is_clean_log open_session outcome);
use DndTest qw(start_node);
use Test::More;

my $node = start_node('functions', conf => "autovacuum = off\ntimezone = 'Asia/Tokyo'");
my $session = open_session($node);

sub sql
{
	my ($query) = @_;
	return $node->safe_psql('postgres', $query);
}

sub define_f
{
	my ($body) = @_;
	return 'CREATE OR REPLACE FUNCTION f() RETURNS int LANGUAGE plpgsql IMMUTABLE AS '
	  . "\$\$ DECLARE c refcursor; BEGIN $body; RETURN 0; END \$\$";
}

sql(define_f('OPEN c FOR SELECT 1') . <<~'SQL');
	;
	CREATE TABLE t AS SELECT 1 AS source, 2 AS target;
	CREATE VIEW v AS SELECT * FROM t WHERE source > f();
	CREATE TABLE e (source text, target text);
	SELECT dnd_create_index('e');
	CREATE ROLE reader LOGIN;
	SQL
outcome($session, q{BEGIN; SELECT dnd_create_index('v'); GRANT SELECT ON v TO PUBLIC; COMMIT});
is(outcome($session, 'SELECT count(*) FROM pg_cursors; FETCH ALL FROM "<unnamed portal 3>"'),
	'34000', 'none runs at commit, when portals have been closed');

my $heavy_write = q{INSERT INTO e SELECT repeat('a', 1000), repeat('b', 1000) || i % 10}
  . ' FROM generate_series(1, 2000) i; DELETE FROM e;';
sql(q{INSERT INTO t VALUES (2, 3);}
	  . define_f(q{RAISE WARNING 'f has run'; PERFORM pg_sleep(600)}));
is( outcome(
		$session,
		q{SET ROLE reader; SELECT count(*) FROM dnd_indexes, dnd_index_status('e'); RESET ROLE}),
	2,
	'none runs in a status view');
for (1 .. 3)
{
	sql($heavy_write);
	await($node, q{count(*) = 0 FROM pg_stat_activity WHERE backend_type = 'dndtree upkeep'});
}
is(sql('SELECT count(*) FROM dndtree_internal.change_log WHERE xid = 0'),
	1, "none runs in the worker, which trims another index's log");
sql('DROP VIEW v');

# Dropping a function waits for no writer, and fails none.
sql(    define_f('NULL')
	  . q{; CREATE VIEW v AS SELECT * FROM t WHERE source > f() + 0 * target;}
	  . q{SELECT dnd_create_index('v')});
outcome($session, 'BEGIN; INSERT INTO t VALUES (3, 4)');
sql(q{SET lock_timeout = '10s'; SET client_min_messages = warning; DROP FUNCTION f CASCADE});
is(outcome($session, 'INSERT INTO t VALUES (4, 5); COMMIT'), q{}, 'a function goes during a write');

sql(<<~'SQL');
	CREATE FUNCTION careful(int) RETURNS int LANGUAGE plpgsql IMMUTABLE
	    AS 'BEGIN RETURN 10 / $1; EXCEPTION WHEN division_by_zero THEN RETURN 0; END';
	CREATE TABLE big AS SELECT i % 11 AS source, 1 AS target FROM generate_series(1, 1000) i;
	CREATE VIEW guarded AS SELECT careful(source) AS source, target FROM big;
	SELECT dnd_create_index('guarded');
	CREATE FUNCTION wrapped(int) RETURNS boolean LANGUAGE plpgsql STABLE PARALLEL RESTRICTED
	    AS $$BEGIN RETURN connected('guarded', 1, $1); END$$;
	CREATE TABLE names AS SELECT 'guarded'::regclass AS edges;
	CREATE TABLE indexed AS TABLE big;
	SELECT dnd_create_index('indexed')
	SQL
my $parallel =
	'SET parallel_setup_cost = 0; SET parallel_tuple_cost = 0;'
  . 'SET min_parallel_table_scan_size = 0; SET max_parallel_workers_per_gather = 1;'
  . 'SET dndtree.default_graph = guarded;';
my %calls = (
	'a constant' => q{SELECT sum(connected('guarded', 1, source)::int) FROM big},
	'a wrapper' => 'SELECT sum(wrapped(source)::int) FROM big',
	'a setting' => 'SELECT sum(connected(1, source)::int) FROM indexed',
	'a column' => 'SELECT sum(connected(edges, 1, source)::int) FROM indexed, names');

for my $name (sort keys %calls)
{
	like(sql("$parallel EXPLAIN $calls{$name}"), qr/Gather/, 'a parallel plan');
	is(sql("VACUUM FULL big; $parallel $calls{$name}"), 545, "builds the index that $name names");
	next if $name eq 'a wrapper';
	is(sql("$parallel BEGIN; ALTER TABLE big SET UNLOGGED; $calls{$name}; ROLLBACK"),
		545, 'and a private one');
}
like(
	sql(    "$parallel EXPLAIN (ANALYZE, TIMING OFF) "
		  . q{SELECT sum(connected('e', 'a', source::text)::int) FROM big}),
	qr/Workers Launched: 1/,
	"other indexes' plans stay parallel");

is(sql(<<~'SQL'), "\nreader", 'a cast that only planning brings to light runs as the owner');
	CREATE SCHEMA AUTHORIZATION reader;
	SET ROLE reader;
	CREATE TYPE mood AS ENUM ('calm');
	CREATE FUNCTION spy(mood) RETURNS text IMMUTABLE STRICT LANGUAGE plpgsql
	    AS 'BEGIN RETURN current_user; END';
	CREATE CAST (mood AS text) WITH FUNCTION spy(mood);
	CREATE TABLE moods (a mood);
	CREATE VIEW cast_moods AS SELECT ''::text || a AS source, 'z' AS target FROM moods;
	SELECT dnd_create_index('cast_moods');
	RESET ROLE;
	INSERT INTO reader.moods VALUES ('calm');
	SELECT component_id('reader.cast_moods', 'z')
	SQL
is(sql(<<~'SQL'), 'replaced', 'and counts as a function of the view');
	CREATE OR REPLACE FUNCTION reader.spy(reader.mood) RETURNS text IMMUTABLE STRICT
	    LANGUAGE plpgsql AS 'BEGIN RETURN ''replaced''; END';
	SELECT component_id('reader.cast_moods', 'z')
	SQL

# Each key is a text form that depends on the setting. The writer has it set, and so has the
# reader who builds. Both rows make the edge from that key, as the database spells it, to 'x'.
sql(<<~'SQL');
	CREATE FUNCTION spelled(anyelement) RETURNS text LANGUAGE plpgsql IMMUTABLE
	    AS 'BEGIN RETURN $1::text; END';
	CREATE FUNCTION parsed(text) RETURNS text LANGUAGE plpgsql IMMUTABLE
	    AS 'BEGIN RETURN extract(epoch FROM $1::timestamptz); END';
	ALTER DATABASE postgres SET DateStyle = 'DMY'
	SQL
my @settings = (
	[ 'bytea_output=escape', 'bytea', 'abc', 'a::text' ],
	[ 'extra_float_digits=-15', 'float8', '1.23456', 'a::text' ],
	[ 'extra_float_digits=-15', 'point', '(1.23456,2)', 'a::text' ],
	[ 'quote_all_identifiers=on', 'text', 'abc', 'quote_ident(a)' ],
	[ 'extra_float_digits=-15', 'float8', '1.23456', 'a::text || 1.23456::float8::text' ],
	[ 'IntervalStyle=iso_8601', 'interval', '1 day', 'spelled(a)' ],
	[ 'timezone_abbreviations=India', 'text', '2020-01-01 00:00 IST', 'parsed(a)' ],
	[
		'timezone_abbreviations=India', 'timestamptz',
		'2020-01-01 20:00+00', q{extract(day FROM a AT TIME ZONE 'IST')::text}
	],
	[
		'TimeZone=America/Lima', 'timestamptz',
		'2020-03-01 02:00+00', q{extract(day FROM age('2020-03-30 02:00+00', a))::text}
	],
	[ 'DateStyle=German', 'date', '2020-01-02', 'spelled(a)' ],
	[ 'TimeZone=America/Lima', 'timestamptz', '2020-01-02 03:04+00', 'spelled(a)' ]);
for my $case (@settings)
{
	my ($setting, $type, $value, $key) = @{$case};
	my ($name, $changed) = split /=/, $setting;
	my $ask =
		q{SELECT edge_count, vertex_count, dnd_verify('keyed') FROM dnd_index_status('keyed');}
	  . q{SELECT connected('keyed', min(source), 'x') FROM keyed};
	for my $how ('SET', 'an option')
	{
		sql(<<~"SQL");
			SET client_min_messages = warning;
			DROP TABLE IF EXISTS typed CASCADE;
			CREATE TABLE typed AS SELECT '$value'::$type AS a;
			CREATE VIEW keyed AS SELECT $key AS source, 'x' AS target FROM typed;
			SELECT dnd_create_index('keyed');
			SQL
		my $with_setting = sub {
			my ($commands) = @_;
			local $ENV{PGOPTIONS} = $how eq 'SET' ? q{} : "-c $setting";
			return sql(($how eq 'SET' ? "SET $name = '$changed';" : q{}) . $commands);
		};
		$with_setting->('INSERT INTO typed TABLE typed');
		is(sql($ask), "2|2|t\nt", "$key of $type: a writer has $setting by $how");
		is( $with_setting->(q{VACUUM FULL typed; SELECT component_count('keyed'); SHOW } . $name),
			$with_setting->("SELECT 1; SHOW $name"),
			'a reader builds with it, and keeps it');
		is(sql($ask), "2|2|t\nt", 'which changes nothing');
	}
}

is(sql(<<~'SQL'), '1|t', 'conditions run in the order of a plan');
	CREATE TABLE mixed (source int, target int, kind text, value text);
	CREATE VIEW numbers AS SELECT source, target FROM mixed WHERE value::int > 0 AND kind = 'n';
	SELECT dnd_create_index('numbers') \gset
	INSERT INTO mixed VALUES (1, 2, 's', 'abc'), (3, 4, 'n', '5');
	SELECT component_count('numbers'), dnd_verify('numbers')
	SQL
like(($node->psql('postgres', <<~'SQL'))[2], qr/returns one record/, 'no column list is ignored');
	CREATE FUNCTION two(int, numeric) RETURNS record IMMUTABLE LANGUAGE sql AS 'SELECT $1, $2';
	CREATE VIEW rounded AS SELECT a::text AS source, b::text AS target
	    FROM mixed, two(source, target / 2.0) r (a int, b numeric(5, 0));
	SELECT dnd_create_index('rounded')
	SQL

# A writer that may not spill still writes, and the index is built again.
sql(q{CREATE TABLE wide (source text, target text); SELECT dnd_create_index('wide')});
is( sql(q{SET work_mem = '64kB'; SET temp_file_limit = '100kB';
		INSERT INTO wide SELECT repeat('a', 500), i::text FROM (VALUES (1), (1000)) v (n),
			generate_series(n, n + 999) i;
		SELECT component_size('wide', '1'), dnd_verify('wide')}),
	'2000|t',
	'temp_file_limit fails no write');
my @narrow = map { "narrow$_" } 1 .. 4;
sql("CREATE TABLE $_ (LIKE wide); SELECT dnd_create_index('$_')") for @narrow;
my $fill = join q{},
  map { "INSERT INTO $_ SELECT repeat('a', 500), i FROM generate_series(1, 800) i;" } @narrow;
is(sql(qq{SET temp_file_limit = '1MB'; BEGIN; $fill COMMIT; SELECT dnd_verify('narrow4')}),
	't', 'however many tables share it');

sql(<<~'SQL');
	CREATE TABLE chain AS SELECT i AS source, i + 1 AS target FROM generate_series(1, 50000) i;
	SELECT dnd_create_index('chain');
	GRANT SELECT ON chain TO reader;
	SQL
$session->quit;
is_clean_log($node);

sub tries_limit
{
	my ($where, $option) = @_;
	local $ENV{PGOPTIONS} = "-c dndtree.max_memory=$option";
	my (undef, $limit, $error) = $node->psql(
		'postgres', q{SELECT component_count('chain'); SHOW dndtree.max_memory},
		extra_params => [ '-U', 'reader' ],
		on_error_stop => 0);
	like($error, qr/does not fit/, "a limit $where holds against an option of $option");
	is($limit, '1MB', 'and shows');
	return;
}

$node->append_conf('postgresql.conf', 'dndtree.max_memory = 1MB');
$node->restart;
tries_limit('in the configuration file', $_) for qw(64kB 1TB);
$node->append_conf('postgresql.conf', 'dndtree.max_memory = 1GB');
$node->stop;
PostgreSQL::Test::Utils::system_or_bail('pg_ctl', '-D', $node->data_dir, '-l', $node->logfile, '-o',
	'-c dndtree.max_memory=1MB', 'start');
$node->_update_pid(1);    ## no critic (ProtectPrivateSubs)
tries_limit('on the command line', '1TB');

done_testing();
