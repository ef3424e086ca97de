# Partitions come and go without a build, and where that cannot be known to be right, with one.
use strict;
use warnings;

use DndProbe qw(await is_clean_log open_session outcome scaled);
use DndTest qw(builds data_file seed start_node);
use PostgreSQL::Test::Cluster;
use PostgreSQL::Test::Utils;
use Test::More;

my $seed = seed();
srand $seed;
my $node = start_node(
	'primary',
	allows_streaming => 1,
	conf => "autovacuum = off\nhot_standby_feedback = on\nmax_connections = 30\n"
	  . "max_prepared_transactions = 2\nmax_locks_per_transaction = 256\nshared_buffers = 32MB");

sub sql
{
	my ($query, $server) = @_;
	return ($server // $node)->safe_psql('postgres', $query);
}

sub rows_for
{
	my ($table, $day) = @_;
	my $values = join ', ', map { sprintf "($day, 'v%d', 'v%d')", rand 40, rand 40 } 0 .. rand 8;
	return "INSERT INTO $table (day, source, target) VALUES $values;";
}

sub create_partition
{
	my ($day) = @_;
	return "CREATE TABLE g$day PARTITION OF g FOR VALUES IN ($day);";
}

# Its columns are in another order.
sub attach_partition
{
	my ($day) = @_;
	return
		"CREATE TABLE g$day (target text, source text, day int);"
	  . rows_for("g$day", $day)
	  . "ALTER TABLE g ATTACH PARTITION g$day FOR VALUES IN ($day);";
}

sql(<<~'SQL');
	CREATE TABLE g (day int, source text, target text) PARTITION BY LIST (day);
	CREATE TABLE extra (source text, target text);
	CREATE VIEW v AS SELECT source, unnest(ARRAY[target, 'day' || day % 3]) AS target FROM g
	    WHERE source <> 'v7' UNION ALL SELECT * FROM extra;
	SQL
sql(attach_partition(0) . q{SELECT dnd_create_index('g'), dnd_create_index('v')});

$node->backup('base');
my $standby = PostgreSQL::Test::Cluster->new('standby');
$standby->init_from_backup($node, 'base', has_streaming => 1);
$standby->start;

my $agrees = q{SELECT oracle.agrees('g') AND oracle.agrees('v')};
my $all_builds = 'SELECT sum(builds) FROM dnd_indexes';
sql($agrees, $standby);

# Checks both servers, and how many builds each index has needed since the last check.
sub is_followed
{
	my ($name, $builds) = @_;
	$node->wait_for_catchup($standby);
	my @outcomes;
	for my $server ($node, $standby)
	{
		my ($before, $agreed, $after) = split /\n/,
		  sql("$all_builds; $agrees; $all_builds", $server);
		push @outcomes, $agreed, ($after - $before) / 2;
	}
	return is("@outcomes", join(q{ }, ('t', $builds // 0) x 2), $name);
}

my @cases = (
	[ 'a new partition', create_partition(1) ],
	[ 'rows in it', rows_for('g', 1) ],
	[ 'one that has rows at once', create_partition(2) . rows_for('g', 2) ],
	[ 'an attached one', attach_partition(3) ],
	[ 'a detached one', 'ALTER TABLE g DETACH PARTITION g3' ],
	[ 'attached again', rows_for('g3', 3) . 'ALTER TABLE g ATTACH PARTITION g3 FOR VALUES IN (3)' ],
	[ 'detached concurrently', 'ALTER TABLE g DETACH PARTITION g3 CONCURRENTLY' ],
	[
		'changed and then dropped',
		rows_for('g', 2) . 'DELETE FROM g2 WHERE source < target; DROP TABLE g2'
	],
	[ 'in one transaction', 'BEGIN;' . rows_for('g', 1) . 'DROP TABLE g1, g3; COMMIT' ],
	[
		'here and gone between two queries',
		attach_partition(4) . rows_for('g', 4) . 'DROP TABLE g4'
	],
	[ 'a drop that is rolled back', 'BEGIN; SAVEPOINT s; DROP TABLE g0; ROLLBACK TO s; COMMIT' ],
	[
		'a partition with partitions',
		'CREATE TABLE g5 PARTITION OF g FOR VALUES IN (5) PARTITION BY HASH (source);'
		  . 'CREATE TABLE g5a PARTITION OF g5 FOR VALUES WITH (MODULUS 2, REMAINDER 0);'
		  . 'CREATE TABLE g5b PARTITION OF g5 FOR VALUES WITH (MODULUS 2, REMAINDER 1);'
		  . rows_for('g', 5)
	],
	[ 'its drop, prepared', q{BEGIN; DROP TABLE g5; PREPARE TRANSACTION 'p'; COMMIT PREPARED 'p'} ],
	[ 'a default partition', 'CREATE TABLE rest PARTITION OF g DEFAULT;' . rows_for('g', 99) ],
	[ 'rows that move out of it', create_partition(6) . 'UPDATE g SET day = 6 WHERE day = 99' ],
	[ 'dropped when empty', 'DROP TABLE rest' ],
	[ 'a truncated partition', 'TRUNCATE g6;' . rows_for('g', 6), 1 ],
	[
		'a drop that no event trigger sees',
		'ALTER EVENT TRIGGER dndtree_before_ddl DISABLE; DROP TABLE g6;'
		  . 'ALTER EVENT TRIGGER dndtree_before_ddl ENABLE ALWAYS',
		1
	],
	[ 'one more', attach_partition(7) ],
	[
		'rows that escaped capture before a drop',
		'ALTER TABLE g7 DISABLE TRIGGER ALL;' . rows_for('g7', 7) . 'DROP TABLE g7', 1
	]);
for my $case (@cases)
{
	my ($name, $commands, $builds) = @{$case};
	sql($commands);
	is_followed($name, $builds);
}

for my $server ($node, $standby)
{
	my $old = open_session($server);
	outcome($old, 'BEGIN ISOLATION LEVEL REPEATABLE READ; SELECT 1');
	my $day = $server == $node ? 10 : 11;
	sql(attach_partition($day) . rows_for('g', $day) . rows_for('g', 0));
	$node->wait_for_catchup($standby);
	my $before = sql($all_builds, $server);
	is(outcome($old, "$agrees; COMMIT"), 't', 'a snapshot from before a partition came');
	is(sql($all_builds, $server), $before, 'needs no build either');
	$old->quit;
}

my $writer = open_session($node);
outcome($writer, 'BEGIN ISOLATION LEVEL REPEATABLE READ; SELECT 1');
sql(attach_partition(12));
is(outcome($writer, rows_for('g', 0) . "$agrees; COMMIT"), 't', 'such a snapshot may write too');
is_followed('and does not pass its graph on to others');
$writer->quit;

# Sends messages of the protocol, and returns the replies up to one of the last types.
sub exchange
{
	my ($socket, $last_types, @messages) = @_;
	$socket->print(pack 'a* N a*', $_->[0], 4 + length $_->[1], $_->[1]) for @messages;
	my $replies = q{};
	while ($socket->read(my $header, 5))
	{
		my ($type, $length) = unpack 'a N', $header;
		$socket->read(my $body, $length - 4);
		$replies .= $type . $body;
		last if $type =~ $last_types;
	}
	return $replies;
}

# The unnamed portal locks no partition, and only the bare protocol can resume it.
my $socket = $node->raw_connect;
my $start = pack 'n2 (Z*)*', 3, 0, user => sql('SELECT user'), database => 'postgres', q{};
my $counts = q{SELECT component_count('g') FROM generate_series(1, 2)};
my @next_row = ([ E => pack 'x N', 1 ], [ H => q{} ]);
exchange($socket, qr/Z/, $_) for [ q{} => $start ], [ Q => "$counts\0" ];
like(exchange($socket, qr/[sE]/, [ P => pack 'x Z* x2', $counts ], [ B => pack 'x8' ], @next_row),
	qr/s\z/, 'a statement is suspended after one row');
sql("SET lock_timeout = '${PostgreSQL::Test::Utils::timeout_default}s'; TRUNCATE g12");
like(exchange($socket, qr/[sCE]/, @next_row), qr/C40001/, 'and does not go on with another graph');
exchange($socket, qr/Z/, [ S => q{} ], [ X => q{} ]);
$socket->close;
is_followed('which the next statement has', 1);

my @days = (0, 10, 11);
for my $round (1 .. scaled(12, 200))
{
	my $commands = q{};
	for my $step (0 .. rand 4)
	{
		my $day = 100 + $round * 10 + $step;
		my $choice = rand 5;
		$commands .=
		  rows_for('g', $days[ rand @days ]) . rows_for('extra', 0) =~ s/day, |(?<=\()0, //gr;
		if ($choice < 2.5 || @days == 1)
		{
			$commands .= $choice < 1 ? attach_partition($day) : create_partition($day);
			push @days, $day;
			next;
		}
		my ($gone) = splice @days, rand @days, 1;
		$commands .=
		  $choice < 3.5 ? "ALTER TABLE g DETACH PARTITION g$gone;" : "DROP TABLE g$gone;";
	}
	sql($commands);
	is_followed("random round $round");
}

# Readers queue behind the lock of each statement, with snapshots from before it.
my $before_load = sql($all_builds);
sql('CREATE SEQUENCE next_day START 10000');
$node->pgbench(
	'--no-vacuum --client=8 --transactions=' . scaled(150, 3000) . " --random-seed=$seed",
	0,
	[qr/processed: (\d+)\/\1/],
	[qr/\A[^\n]*random seed[^\n]*\n\z/],
	'partitions come and go under readers and writers',
	{
		'062_read@10' => q{SELECT 1 / dnd_verify('g')::int},
		'062_write@5' => rows_for('g', $days[0]),
		'062_upkeep@1' => <<~'SQL'
			SELECT nextval('next_day') AS day \gset
			CREATE TABLE g:day PARTITION OF g FOR VALUES IN (:day);
			INSERT INTO g VALUES (:day, 'v1', 'new' || :day);
			SELECT connected('g', 'v1', 'v2');
			DELETE FROM g WHERE day = :day;
			DROP TABLE g:day;
			SQL
	});
sql('DELETE FROM g WHERE random() < 0.97');    # the oracle is slow
is_followed('after that load');

# A reader needs one if its snapshot is from before both the DELETE and the DROP.
cmp_ok(sql($all_builds) - $before_load, '<=', scaled(5, 100), 'which seldom caused a build');

sql(<<~'SQL');
	LOAD 'dndtree';
	ALTER SYSTEM SET dndtree.min_image_size = 0; SELECT pg_reload_conf(), pg_sleep(0.2);
	SQL
sql(attach_partition(20) . q{SELECT dnd_reindex('g'), dnd_reindex('v')});
await($node, 'count(DISTINCT capture) = 2 FROM dndtree_internal.images');
sql(attach_partition(21) . 'DROP TABLE g20');
$node->restart;
is(sql("$agrees; $all_builds"), "t\n0", 'an image with other partitions is brought up to date');

sql(<<~'SQL');
	CREATE FUNCTION fussy(key text) RETURNS text IMMUTABLE LANGUAGE plpgsql AS $$
	BEGIN
	    IF current_setting('my.trouble', true) = 'error' THEN
	        RAISE 'unreadable';
	    ELSIF current_setting('my.trouble', true) = 'slow' THEN
	        PERFORM pg_sleep(0.05);
	    END IF;
	    RETURN key;
	END $$;
	CREATE VIEW w AS SELECT fussy(source) AS source, target FROM g;
	SELECT dnd_create_index('w');
	SQL
for my $trouble (qw(error slow))
{
	sql(create_partition(30) . q{INSERT INTO g SELECT 30, 'v1', i FROM generate_series(1, 200) i});
	sql(q{SELECT component_count('w')});
	is( sql("SET my.trouble = $trouble; SET statement_timeout = '4s'; DROP TABLE g30; RESET ALL;"
			  . q{SELECT dnd_verify('w')}),
		't',
		"a partition whose scan is in trouble is dropped all the same: $trouble");
}

sql(<<~'SQL');
	CREATE TABLE codes (day int, source int, code text) PARTITION BY LIST (day);
	CREATE TABLE codes0 PARTITION OF codes FOR VALUES IN (0);
	CREATE VIEW numbers AS SELECT source, code::int AS target FROM codes;
	SELECT dnd_create_index('numbers');
	CREATE TABLE codes1 AS SELECT 1 AS day, 1 AS source, 'x' AS code;
	ALTER TABLE codes ATTACH PARTITION codes1 FOR VALUES IN (1);
	INSERT INTO codes SELECT 0, i, i FROM generate_series(1, 300000) i;
	SQL
await($node, q{memory_bytes = 0 FROM dnd_indexes WHERE edges = 'numbers'::regclass});
like(
	($node->psql('postgres', q{SELECT component_count('numbers')}))[2],
	qr/invalid input/,
	'a partition that cannot be read stops queries, but not the worker');

SKIP:
{
	my $file = data_file('sx-mathoverflow') or skip('DNDTREE_DATA has no sx-mathoverflow', 1);
	my $days = scaled(120, 2350);
	my $steps = q{};
	for my $day (0 .. $days)
	{
		$steps .= "CREATE TABLE day$day PARTITION OF recent FOR VALUES IN ($day);"
		  . "INSERT INTO recent SELECT * FROM history WHERE day = $day;";
		$steps .= 'DROP TABLE day' . ($day - 30) . q{;} if $day >= 30;
		$steps .=
		  $day % 10 ? "SELECT component_count('recent') >= 0;\n" : "SELECT dnd_verify('recent');\n";
	}
	sql(<<~"SQL");
		CREATE TABLE raw (source int, target int, at bigint);
		\\copy raw FROM PROGRAM 'gzip -dc $file' (FORMAT csv, HEADER)
		CREATE TABLE history AS SELECT source, target, (at - min(at) OVER ()) / 86400 AS day FROM raw;
		CREATE INDEX ON history (day);
		CREATE TABLE recent (LIKE history) PARTITION BY LIST (day);
		SELECT dnd_create_index('recent');
		SQL
	is( sql($steps) =~ tr/t// . q{ } . builds($node, 'recent'),
		$days + 1 . ' 1',
		'a sliding window of daily partitions needs one build');
}

is_clean_log($_) for $node, $standby;
done_testing();
