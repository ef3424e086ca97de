# Triggers ask the index while PostgreSQL's queue still holds rows that capture has not
# reached. Each story runs in a connection that has yet to load the library, in one that has
# it, and in one without PostgreSQL's row counts.
use strict;
use warnings;

use DndProbe qw(is_clean_log open_session outcome);
use DndTest qw(start_node);
use Test::More;

my $node = start_node('triggers', conf => 'autovacuum = off');
$node->safe_psql('postgres', <<~'SQL');
	CREATE SEQUENCE looks;
	CREATE FUNCTION look() RETURNS trigger LANGUAGE plpgsql AS $$
	BEGIN
	    PERFORM oracle.expect('count in dnd_indexes', edge_count, (SELECT count(*) FROM s.g
	        WHERE source <> target)) FROM dnd_index_status('s.g') WHERE loaded;
	    PERFORM oracle.agrees('s.g'), nextval('looks');
	    RETURN coalesce(NEW, OLD);
	END $$;
	CREATE FUNCTION look_stably() RETURNS trigger LANGUAGE plpgsql STABLE AS $$
	BEGIN
	    PERFORM oracle.agrees('s.g'), nextval('looks');
	    RETURN NULL;
	END $$;
	-- It asks from inside a statement that writes.
	CREATE TABLE audit (count bigint);
	CREATE FUNCTION look_in_insert() RETURNS trigger LANGUAGE plpgsql AS $$
	BEGIN
	    INSERT INTO audit SELECT nextval('looks') WHERE oracle.agrees('s.g');
	    RETURN NULL;
	END $$;
	CREATE FUNCTION look_and_fail() RETURNS trigger LANGUAGE plpgsql AS $$
	BEGIN
	    PERFORM oracle.agrees('s.g'), nextval('looks');
	    RAISE check_violation;
	END $$;
	CREATE FUNCTION try_other() RETURNS trigger LANGUAGE plpgsql AS $$
	BEGIN
	    INSERT INTO s.other VALUES (1);
	EXCEPTION WHEN check_violation THEN
	    RETURN NULL;
	END $$;
	-- The index has this many edges, by the rule for the table's own row triggers.
	CREATE FUNCTION tell() RETURNS trigger LANGUAGE plpgsql AS $$
	BEGIN
	    RAISE NOTICE '[%]', component_size('s.g', 0) - 1;
	    RETURN NEW;
	END $$;
	CREATE FUNCTION run() RETURNS trigger LANGUAGE plpgsql AS $$
	BEGIN
	    EXECUTE TG_ARGV[0] USING NEW;
	    RETURN NEW;
	END $$;
	SQL

my %connections = (
	'new connection' => q{},
	'library loaded' => q{LOAD 'dndtree';},
	'track_counts off' => 'SET track_counts = off;');

# Returns the builds that the commands took, and what they printed as notices.
sub play
{
	my ($schema, $commands) = @_;
	$node->safe_psql('postgres', <<~"SQL");
		DROP SCHEMA IF EXISTS s CASCADE; CREATE SCHEMA s; SET search_path = s, public;
		$schema;
		SELECT dnd_create_index('g'), setval('looks', 1)
		SQL
	my (undef, undef, $said) = $node->psql('postgres', "SET search_path = s, public; $commands");
	my $builds = $node->safe_psql('postgres', q{SELECT builds - 1 FROM dnd_indexes});
	$said .= $node->safe_psql('postgres', q{SELECT 'wrong' WHERE NOT oracle.agrees('s.g')});
	return ($builds, $said);
}

sub is_exact
{
	my ($name, $schema, $commands, $most_builds) = @_;
	for my $connection (sort keys %connections)
	{
		my ($builds, $said) = play($schema, $connections{$connection} . $commands);
		is($said, q{}, "$name, $connection");
		cmp_ok($node->safe_psql('postgres', 'SELECT last_value FROM looks'), '>', 1, 'it asked');
		next if !defined $most_builds || $connection eq 'track_counts off';
		cmp_ok($builds, '<=', $most_builds, "with at most $most_builds builds");
	}
	return;
}

sub follows_row_rule
{
	my ($name, $schema, $commands, $sizes, $needs_counts) = @_;
	for my $connection (sort keys %connections)
	{
		next if $needs_counts && $connection eq 'track_counts off';
		my ($builds, $said) = play($schema, $connections{$connection} . $commands);
		is(join(q{ }, $said =~ /\[(\d+)\]/g, $said =~ /(ERROR.*|wrong)/),
			$sizes, "$name, $connection");
		is($builds, 0, 'with no build') if $connection ne 'track_counts off';
	}
	return;
}

my $g = 'CREATE TABLE g (source int, target int)';
my $other = 'CREATE TABLE other (id int)';
my $path = 'INSERT INTO g SELECT i, i + 1 FROM generate_series(1, 20) i';
my $nodes =
  'CREATE TABLE nodes (id int PRIMARY KEY); ' . 'INSERT INTO nodes SELECT generate_series(1, 21)';
my $key = 'int REFERENCES nodes ON DELETE CASCADE ON UPDATE CASCADE';
my $cascading = "$nodes; CREATE TABLE g (source $key, target int); $path";
my $parts = <<~'SQL';
	PARTITION BY RANGE (source);
	CREATE TABLE low PARTITION OF g FOR VALUES FROM (0) TO (10);
	CREATE TABLE high PARTITION OF g DEFAULT
	SQL

# They fire in the order in which they are made.
my $trigger_name = 'taa';

sub trigger
{
	my ($when, $function) = @_;
	$trigger_name++;
	return "CREATE TRIGGER $trigger_name $when EXECUTE FUNCTION " . ($function // 'look()');
}

is_exact(
	'a table that references itself',
	'CREATE TABLE g (source int PRIMARY KEY, target int REFERENCES g ON DELETE SET NULL);'
	  . 'INSERT INTO g VALUES (1, NULL), (2, 1), (3, 1);'
	  . trigger('AFTER DELETE ON g'),
	'DELETE FROM g WHERE source = 1',
	1);
is_exact(
	'20 rows of a referenced table',
	"$cascading;" . trigger('AFTER DELETE ON nodes FOR EACH ROW'),
	'DELETE FROM nodes WHERE id <= 20', 1);
is_exact(
	'a cascade that moves rows between partitions',
	"$nodes; CREATE TABLE g (source $key, target int) $parts; $path;"
	  . trigger('AFTER UPDATE ON nodes FOR EACH ROW'),
	'UPDATE nodes SET id = id + 100 WHERE id BETWEEN 8 AND 11');
is_exact(
	'a cascade from a partitioned table, through another, beside a third',
	'CREATE TABLE top (id int PRIMARY KEY) PARTITION BY HASH (id);'
	  . 'CREATE TABLE top_0 PARTITION OF top FOR VALUES WITH (MODULUS 1, REMAINDER 0);'
	  . 'CREATE TABLE nodes (id int PRIMARY KEY REFERENCES top ON DELETE CASCADE);'
	  . "CREATE TABLE beside (id $key); CREATE TABLE g (source $key, target int);"
	  . 'INSERT INTO top SELECT generate_series(1, 21); INSERT INTO nodes TABLE top;'
	  . "INSERT INTO beside TABLE top; $path;"
	  . join(q{;}, map { trigger("AFTER DELETE ON $_ FOR EACH ROW") } qw(top nodes beside)),
	'DELETE FROM top WHERE id % 3 = 0',
	1);
is_exact(
	'a rule on a cascade',
	"$cascading; $other; CREATE RULE r AS ON DELETE TO g DO ALSO INSERT INTO other VALUES (1);"
	  . trigger('AFTER INSERT ON other') . q{;}
	  . trigger('AFTER DELETE ON nodes FOR EACH ROW'),
	'DELETE FROM nodes WHERE id < 5',
	1);
is_exact(
	'a CTE that runs after the main statement',
	"$g; $path;" . trigger('AFTER INSERT ON g'),
	'WITH gone AS (DELETE FROM g WHERE source = 1) INSERT INTO g VALUES (30, 40)', 1);
is_exact(
	'a CTE beside a statement that writes no row',
	"$g; $path;" . trigger('AFTER INSERT ON g'),
	'WITH gone AS (DELETE FROM g WHERE source = 1) INSERT INTO g SELECT 1, 2 WHERE false', 1);
is_exact(
	"another table's rows in turn with ours",
	"$g; $other; $path;" . trigger('AFTER INSERT ON other FOR EACH ROW'),
	'WITH gone AS (DELETE FROM g WHERE source % 2 = 0 RETURNING source) '
	  . 'INSERT INTO other TABLE gone',
	1);
is_exact(
	"another table's BEFORE trigger, and then its AFTER trigger",
	"$g; $other; $path;"
	  . trigger('BEFORE INSERT ON other FOR EACH ROW') . q{;}
	  . trigger('AFTER INSERT ON other FOR EACH ROW'),
	'WITH gone AS (DELETE FROM g WHERE source = 5) INSERT INTO other VALUES (1)',
	1);
is_exact(
	'a STABLE trigger, and then a volatile one',
	"$g; $other; $path;"
	  . trigger('AFTER INSERT ON other', 'look_stably()') . q{;}
	  . trigger('AFTER INSERT ON other'),
	'WITH gone AS (DELETE FROM g WHERE source = 5) INSERT INTO other VALUES (1)',
	2);
is_exact(
	'an audit table that a row trigger writes to',
	"$g; $other;"
	  . trigger('AFTER INSERT ON g FOR EACH ROW', q{run('INSERT INTO other VALUES (1)')}) . q{;}
	  . trigger('AFTER INSERT ON other FOR EACH ROW'),
	$path,
	1);
is_exact(
	'the same under COPY',
	"$g; $other;"
	  . trigger('AFTER INSERT ON g FOR EACH ROW', q{run('INSERT INTO other VALUES (1)')}) . q{;}
	  . trigger('AFTER INSERT ON other FOR EACH ROW'),
	"COPY g FROM stdin;\n1\t2\n2\t3\n3\t1\n\\.\n",
	1);
is_exact(
	'the partition beside an indexed one',
	'CREATE TABLE whole (source int, target int) PARTITION BY LIST (source);'
	  . 'CREATE TABLE beside PARTITION OF whole FOR VALUES IN (0);'
	  . 'CREATE TABLE g PARTITION OF whole DEFAULT;'
	  . trigger('AFTER INSERT ON beside FOR EACH ROW'),
	'INSERT INTO whole VALUES (0, 1), (1, 2), (0, 1), (2, 3)',
	1);
is_exact(
	'statement triggers after failed and undone writes',
	"CREATE TABLE g (source int PRIMARY KEY, target int) $parts;"
	  . trigger('AFTER INSERT OR UPDATE OR DELETE ON g'),
	<<~'SQL', 0);
	DO $$ BEGIN FOR i IN 1 .. 12 LOOP
	    BEGIN
	        INSERT INTO g VALUES (i, i + 1), (i + i % 2 * 100, 0);
	        UPDATE g SET source = source + 50 WHERE source = i;
	    EXCEPTION WHEN unique_violation THEN
	        DELETE FROM g WHERE source = i + 99;
	    END;
	END LOOP; END $$
	SQL

is_exact(
	'a referenced table that asks in an INSERT',
	"$cascading;" . trigger('AFTER DELETE ON nodes FOR EACH ROW', 'look_in_insert()'),
	'DELETE FROM nodes WHERE id <= 20', 1);
is_exact(
	"a CTE's other table that asks in an INSERT",
	"$g; $other; $path;" . trigger('AFTER INSERT ON other FOR EACH ROW', 'look_in_insert()'),
	'WITH gone AS (DELETE FROM g RETURNING source) INSERT INTO other TABLE gone',
	1);
is_exact(
	'a trigger whose error is caught',
	"$g; $other;"
	  . trigger('AFTER INSERT ON g FOR EACH ROW', 'try_other()') . q{;}
	  . trigger('AFTER INSERT ON other FOR EACH ROW', 'look_and_fail()'),
	$path,
	1);
is_exact(
	'a BEFORE trigger of a table that references ours',
	"CREATE TABLE g (source int PRIMARY KEY, target int); $path;"
	  . 'CREATE TABLE child (id int REFERENCES g ON DELETE CASCADE);'
	  . 'INSERT INTO child SELECT source FROM g;'
	  . trigger('BEFORE DELETE ON child FOR EACH ROW'),
	'DELETE FROM g WHERE source < 5',
	1);

# The second TRUNCATE of a transaction works in place.
my %truncated = (
	'a view' => [ 'CREATE TABLE t (source int, target int); CREATE VIEW g AS TABLE t', 't' ],
	'a partition' => [ "$g $parts", 'low' ],
	'a table' => [ $g, 'g' ]);
for my $name (sort keys %truncated)
{
	my ($schema, $table) = @{ $truncated{$name} };
	my $insert = "INSERT INTO $table VALUES (1, 2)";
	my $check = q{PERFORM oracle.agrees('g')};
	is_exact(
		"TRUNCATE of $name",
		"$schema; $insert; CREATE INDEX i ON $table (source);"
		  . trigger("BEFORE TRUNCATE ON $table") . q{;}
		  . trigger("AFTER TRUNCATE ON $table"),
		<<~"SQL");
		BEGIN;
		CLUSTER $table USING i; DROP INDEX i;
		DO \$\$ BEGIN
		    TRUNCATE $table; $check;
		    $insert; TRUNCATE $table; $check;
		    $insert; $check; TRUNCATE $table;
		    BEGIN $insert; RAISE 'undo'; EXCEPTION WHEN raise_exception THEN END;
		    INSERT INTO $table VALUES (3, 4); $check;
		END \$\$;
		COMMIT
		SQL
}

my $file = $node->basedir . '/rows';
PostgreSQL::Test::Utils::append_to_file($file, "1\t2\n11\t2\n");

# It loads the library, and writes a row that is not the statement's.
my $before_statement = trigger('BEFORE INSERT ON g', 'look_in_insert()');
my $audited =
	"$other;"
  . trigger('AFTER INSERT ON g FOR EACH ROW', q{run('INSERT INTO s.other VALUES (1)')}) . q{;}
  . trigger('AFTER INSERT ON other FOR EACH ROW');
is_exact(
	'COPY after a BEFORE trigger',
	"$g $parts; $before_statement; $audited",
	"COPY g FROM stdin;\n1\t2\n11\t2\n\\.\n");
is_exact(
	"COPY in another COPY's BEFORE trigger",
	"$g $parts; $other; CREATE TABLE input (id int);"
	  . trigger('AFTER INSERT ON g FOR EACH ROW', q{run('INSERT INTO s.other VALUES (1)')}) . q{;}
	  . trigger('AFTER INSERT ON other FOR EACH ROW') . q{;}
	  . trigger('BEFORE INSERT ON input FOR EACH ROW', "run(\$\$COPY s.g FROM '$file'\$\$)"),
	"COPY input FROM stdin;\n1\n\\.\n");
my $whole =
	'CREATE TABLE whole (source int, target int) PARTITION BY LIST (source);'
  . 'CREATE TABLE beside PARTITION OF whole FOR VALUES IN (0);'
  . 'CREATE TABLE g PARTITION OF whole DEFAULT;'
  . trigger('AFTER INSERT ON beside FOR EACH ROW');
my $copied = "0\t1\n1\t2\n1\t3\n\\.\n";
is_exact('an indexed partition under COPY', $whole, "COPY whole FROM stdin;\n$copied", 1);
is_exact(
	'COPY whose BEFORE trigger fires AFTER triggers',
	"$whole; $other;"
	  . trigger('AFTER TRUNCATE ON other') . q{;}
	  . trigger('BEFORE INSERT ON whole', q{run('TRUNCATE s.other')}),
	"COPY whole FROM stdin;\n$copied");
is_exact('COPY whose condition loads the library',
	$whole, "COPY whole FROM stdin WHERE connected('g', source, source);\n$copied");
is_exact(
	'an unread CTE that loads the library',
	"$g; $other; CREATE FUNCTION ask() RETURNS int LANGUAGE plpgsql"
	  . q{ AS 'BEGIN RETURN component_count(''g''); END';}
	  . trigger('AFTER INSERT ON other FOR EACH ROW'),
	'WITH a AS (INSERT INTO g VALUES (1, 2)), b AS (INSERT INTO other VALUES (ask())) SELECT');
my $unread = 'WITH w AS (INSERT INTO g VALUES (1, 2), (11, 2)) INSERT INTO other VALUES (1)';
is_exact(
	"an unread CTE after a BEFORE trigger, $_->[0]",
	"$g $parts; $other; $before_statement;" . trigger('AFTER INSERT ON other FOR EACH ROW'),
	$_->[1]) for [ 'on its own', $unread ], [ 'in a function', "DO 'BEGIN $unread; END'" ];

# The action's snapshot is later than the transaction's, and the log does not lead there.
for my $ddl ('TRUNCATE g', q{SELECT dnd_reindex('g')})
{
	play(
		"$g; $nodes; CREATE TABLE child (id $key); INSERT INTO child VALUES (1);"
		  . trigger('BEFORE DELETE ON child FOR EACH ROW', 'look_stably()'),
		'SELECT');
	my $session = open_session($node);
	outcome($session, 'SET search_path = s, public; BEGIN ISOLATION LEVEL REPEATABLE READ; SELECT');
	$node->safe_psql('postgres', 'INSERT INTO s.g VALUES (1, 2)');
	is( outcome($session,
			"$ddl; SELECT FROM connected('g', 1, 2); DELETE FROM nodes WHERE id = 1; COMMIT") =~
		  s/\s//gr,
		q{},
		"a foreign key's action at REPEATABLE READ, after $ddl");
	$session->quit;
}

my $star = 'INSERT INTO g SELECT 0, i FROM generate_series(1, 3) i';
my $row_triggers =
	trigger('BEFORE INSERT ON g FOR EACH ROW', 'tell()') . q{;}
  . trigger('AFTER INSERT ON g FOR EACH ROW', 'tell()');
follows_row_rule('a plain INSERT', "$g; $row_triggers", $star, '0 0 0 1 2 3');
follows_row_rule(
	'COPY',
	"$g $parts; $row_triggers",
	"COPY g FROM stdin;\n0\t1\n0\t2\n\\.\n",
	'0 0 1 2');
follows_row_rule('an unread CTE', "$g; $row_triggers", "WITH w AS ($star) SELECT", '0 0 0 1 2 3');
follows_row_rule(
	"an INSERT by another table's trigger",
	"$g; $other; $row_triggers;" . trigger('AFTER INSERT ON other FOR EACH ROW', "run('$star')"),
	'INSERT INTO other VALUES (1)',
	'0 0 0 1 2 3');
follows_row_rule(
	'an INSERT by its own statement trigger',
	"$g; INSERT INTO g VALUES (7, 8); $row_triggers;"
	  . trigger('AFTER DELETE ON g', "run('$star')"),
	'DELETE FROM g',
	'0 0 0 1 2 3',
	'needs counts');
follows_row_rule(
	'an INSERT by its own row trigger',
	"$g; $row_triggers;"
	  . trigger(
		'AFTER INSERT ON g FOR EACH ROW WHEN (NEW.target = 1)',
		q{run('INSERT INTO g VALUES (0, 9)')}),
	$star,
	'0 0 0 1 1 2 3 4');

is_clean_log($node);
done_testing();
