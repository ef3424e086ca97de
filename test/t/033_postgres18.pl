# What PostgreSQL 18 has added or changed that touches an index.

use strict;
use warnings;

use DndInstallation;
use DndProbe qw(await is_clean_log open_session outcome);
use DndTest qw(builds install start_node);
use File::Basename qw(basename);
use File::Copy qw(copy);
use PostgreSQL::Test::Utils;
use Test::More;

my ($version) = run_command([qw(pg_config --version)]);
plan skip_all => 'it needs PostgreSQL 18' if ($version =~ /(\d+)/)[0] < 18;

my $node = start_node('main');
my $session = open_session($node);

sub gives
{
	my ($commands, $wanted, $name) = @_;
	return is(outcome($session, $commands), $wanted, $name);
}

# Runs the commands, and then compares each relation's index with its rows.
sub follows
{
	my ($commands, $relations, $name) = @_;
	my $checks = join ' AND ', map { "oracle.agrees('$_') AND dnd_verify('$_')" } @$relations;
	return gives("$commands; SELECT $checks", 't', $name);
}

sub virtual_keys
{
	gives(<<~'SQL', 't|f', 'a build computes them');
		CREATE TABLE keyed (a int, b int, source int GENERATED ALWAYS AS (a) VIRTUAL,
			target int GENERATED ALWAYS AS (nullif(b, 0) + 1) VIRTUAL);
		INSERT INTO keyed VALUES (1, 2);
		SELECT FROM dnd_create_index('keyed');
		SELECT connected('keyed', 1, 3), connected('keyed', 1, 2)
		SQL
	gives(q{INSERT INTO keyed VALUES (3, 4), (5, 0); SELECT component_size('keyed', 1)},
		3, 'so does INSERT, where a NULL key makes no edge');
	gives(q{UPDATE keyed SET b = 6 WHERE a = 3; SELECT connected('keyed', 1, 7)},
		't', 'an UPDATE of what they read moves the edge');
	follows('DELETE FROM keyed WHERE a = 1', ['keyed'], 'DELETE');
	is(builds($node, 'keyed'), 1, 'all that took one build');

	# It rewrites nothing, so only the catalog tells that every edge has changed.
	my $alter = 'ALTER TABLE keyed ALTER target SET EXPRESSION AS';
	gives("$alter (b + 10); SELECT connected('keyed', 3, 16), connected('keyed', 3, 7)",
		't|f', 'SET EXPRESSION changes the edges');
	follows('INSERT INTO keyed VALUES (16, 1)', ['keyed'], 'and those of later writes');
	gives(<<~"SQL", "t\nf", 'until it is rolled back');
		BEGIN; INSERT INTO keyed VALUES (2, 2); $alter (b + 20);
		SELECT connected('keyed', 2, 22);
		ROLLBACK;
		SELECT connected('keyed', 3, 26)
		SQL
	$node->safe_psql('postgres', "$alter (b + 30)");
	follows('INSERT INTO keyed VALUES (36, 2)', ['keyed'], 'another session may change it');

	gives(<<~'SQL', 't', 'text keys');
		CREATE TABLE named (a text, b text, source text GENERATED ALWAYS AS (lower(a)),
			target text GENERATED ALWAYS AS (lower(b)));
		SELECT FROM dnd_create_index('named');
		INSERT INTO named VALUES ('A', 'b'), ('B', 'c');
		SELECT connected('named', 'a', 'c')
		SQL
	return;
}

sub virtual_columns_in_views
{
	my $views = [qw(by_key by_filter)];
	$session->query_safe(<<~'SQL');
		CREATE TABLE base (a int, b int, c int GENERATED ALWAYS AS (b + 1),
			up boolean GENERATED ALWAYS AS (b < 10));
		INSERT INTO base VALUES (1, 2), (2, 20);
		CREATE VIEW by_key AS SELECT a AS source, c AS target FROM base;
		CREATE VIEW by_filter AS SELECT a AS source, b AS target FROM base WHERE up AND c > 0
		SQL
	gives(q{SELECT FROM dnd_create_index('by_key'); SELECT connected('by_key', 1, 3)},
		't', 'as a key');
	gives(<<~'SQL', 't|f', 'in the WHERE');
		SELECT FROM dnd_create_index('by_filter');
		SELECT connected('by_filter', 1, 2), connected('by_filter', 2, 20)
		SQL
	follows('INSERT INTO base VALUES (3, 4), (4, 40)', $views, 'INSERT');
	follows('UPDATE base SET b = 22 - b WHERE a < 3', $views, 'an UPDATE across the WHERE');
	follows('DELETE FROM base WHERE a = 3', $views, 'DELETE');
	follows('ALTER TABLE base ALTER c SET EXPRESSION AS (b + 2)', $views, 'a new key expression');
	follows('ALTER TABLE base ALTER up SET EXPRESSION AS (b > 10)', $views, 'a new condition');
	follows('INSERT INTO base VALUES (5, 50), (6, 6)', $views, 'writes after those');
	return;
}

# A query through the parent uses the parent's expression, whatever a partition's is.
sub virtual_columns_in_partitions
{
	my $relations = [qw(parted parted_view)];
	follows(<<~'SQL', $relations, 'partitions with their own column order and expression');
		CREATE TABLE parted (source int, b int, target int GENERATED ALWAYS AS (b + 1))
			PARTITION BY RANGE (source);
		CREATE TABLE low PARTITION OF parted FOR VALUES FROM (0) TO (10);
		CREATE TABLE high (target int GENERATED ALWAYS AS (b + 100), b int, source int);
		ALTER TABLE parted ATTACH PARTITION high FOR VALUES FROM (10) TO (20);
		CREATE VIEW parted_view AS SELECT source, target FROM parted WHERE target < 50;
		INSERT INTO parted VALUES (1, 2), (11, 2);
		SELECT FROM dnd_create_index('parted');
		SELECT FROM dnd_create_index('parted_view')
		SQL
	follows('INSERT INTO parted VALUES (2, 3); INSERT INTO high (source, b) VALUES (12, 3)',
		$relations, 'writes to the parent and to a partition');
	follows('UPDATE parted SET source = 13 WHERE source = 1', $relations, 'a row that moves');
	follows('ALTER TABLE low ALTER target SET EXPRESSION AS (b + 5)',
		$relations, "a partition's new expression");
	follows('ALTER TABLE parted ALTER target SET EXPRESSION AS (b + 7)',
		$relations, "the parent's");
	follows('INSERT INTO parted VALUES (3, 4), (14, 4)', $relations, 'writes after those');
	return;
}

sub stored_columns
{
	follows(<<~'SQL', ['stored'], 'a stored key beside a virtual column');
		CREATE TABLE stored (source int, unused int GENERATED ALWAYS AS (source * 2) VIRTUAL,
			target int GENERATED ALWAYS AS (source + 1) STORED);
		SELECT FROM dnd_create_index('stored');
		INSERT INTO stored VALUES (1), (2), (4)
		SQL
	follows('ALTER TABLE stored ALTER target SET EXPRESSION AS (source + 2)',
		['stored'], 'SET EXPRESSION');
	return;
}

# An AFTER trigger now runs as the role that queued it, not the one that is current when it
# fires.
sub trigger_roles
{
	$session->query_safe(<<~'SQL');
		CREATE ROLE keeper;
		CREATE ROLE writer;
		CREATE TABLE guarded (a int, b int);
		CREATE FUNCTION as_keeper(key int) RETURNS int IMMUTABLE LANGUAGE plpgsql AS
			$$ BEGIN ASSERT current_user = 'keeper'; RETURN key; END $$;
		CREATE VIEW guarded_view AS SELECT as_keeper(a) AS source, b AS target FROM guarded;
		ALTER TABLE guarded OWNER TO keeper;
		SELECT FROM dnd_create_index('guarded_view');
		GRANT INSERT ON guarded TO writer;

		CREATE TABLE requests (key int);
		GRANT INSERT ON requests TO writer;
		CREATE FUNCTION require_link() RETURNS trigger LANGUAGE plpgsql AS
			$$ BEGIN ASSERT connected('guarded_view', 1, NEW.key); RETURN NULL; END $$;
		CREATE CONSTRAINT TRIGGER require_link AFTER INSERT ON requests INITIALLY DEFERRED
			FOR EACH ROW EXECUTE FUNCTION require_link()
		SQL
	gives(<<~'SQL', "writer\nt", "a view's function still runs as the table's owner");
		SET ROLE writer; INSERT INTO guarded VALUES (1, 2); SELECT current_user;
		RESET ROLE; SELECT connected('guarded_view', 1, 2)
		SQL
	gives(
		'BEGIN; INSERT INTO requests VALUES (2); SET LOCAL ROLE writer; COMMIT',
		q{},
		'a deferred trigger queries with the rights of the role that queued it');
	gives(<<~'SQL', '42501', 'and not with those of the role that commits');
		BEGIN; INSERT INTO requests VALUES (2);
		SET LOCAL ROLE writer; INSERT INTO requests VALUES (2); RESET ROLE;
		COMMIT
		SQL

	# A foreign key's action runs as the owner of the table that it changes.
	gives(<<~'SQL', 'f', 'a cascade by a role with no rights on the edges is captured');
		CREATE TABLE keys (id int PRIMARY KEY);
		INSERT INTO keys VALUES (1);
		ALTER TABLE guarded ADD FOREIGN KEY (a) REFERENCES keys ON DELETE CASCADE;
		GRANT DELETE ON keys TO writer;
		SET ROLE writer; DELETE FROM keys; RESET ROLE;
		SELECT connected('guarded_view', 1, 2)
		SQL
	return;
}

sub unenforced_foreign_keys
{
	$session->query_safe(<<~'SQL');
		CREATE TABLE nodes (id int PRIMARY KEY);
		CREATE TABLE wires (source int, target int,
			CONSTRAINT wired FOREIGN KEY (source) REFERENCES nodes ON DELETE CASCADE NOT ENFORCED);
		INSERT INTO nodes VALUES (1), (2), (3);
		INSERT INTO wires VALUES (1, 10), (2, 10), (3, 10);
		SELECT FROM dnd_create_index('wires');
		CREATE TABLE seen (is_linked boolean);
		CREATE FUNCTION look() RETURNS trigger LANGUAGE plpgsql AS $$
			BEGIN UPDATE seen SET is_linked = connected('wires', OLD.id, 10); RETURN NULL; END $$;
		CREATE TRIGGER look AFTER DELETE ON nodes FOR EACH ROW EXECUTE FUNCTION look();
		INSERT INTO seen VALUES (NULL)
		SQL
	gives('DELETE FROM nodes WHERE id = 1; TABLE seen', 't', 'the edge outlives its node');
	is(builds($node, 'wires'), 1, 'and asking for it takes no build');
	$node->safe_psql('postgres',
		'INSERT INTO nodes VALUES (1); ALTER TABLE wires ALTER CONSTRAINT wired ENFORCED');
	gives('DELETE FROM nodes WHERE id = 2; TABLE seen', 'f', 'once enforced, the cascade is seen');
	$node->safe_psql('postgres', 'ALTER TABLE wires ALTER CONSTRAINT wired NOT ENFORCED');
	gives('DELETE FROM nodes WHERE id = 3; TABLE seen', 't', 'and then no longer');
	follows(q{}, ['wires'], 'the index has the rows that are left');
	return;
}

sub new_ways_to_write
{
	gives(<<~'SQL', '2|3|t|f', 'RETURNING old and new asks about the graph before the statement');
		CREATE TABLE plain (source int, target int);
		SELECT FROM dnd_create_index('plain');
		INSERT INTO plain VALUES (1, 2);
		UPDATE plain SET target = 3 RETURNING old.target, new.target,
			connected('plain', 1, old.target), connected('plain', 1, new.target)
		SQL
	gives(<<~'SQL', 3, 'rows that COPY rejects make no edges');
		COPY plain FROM PROGRAM 'echo 3,4; echo 4,x' (FORMAT csv, ON_ERROR ignore,
			REJECT_LIMIT 1, LOG_VERBOSITY silent);
		SELECT component_size('plain', 1)
		SQL
	return;
}

# A dump now has the statistics of tables, and must have none of the change log.
sub dump_with_statistics
{
	my $dump = $node->backup_dir . '/statistics.dump';
	$node->safe_psql('postgres', 'CREATE DATABASE original; CREATE DATABASE restored');
	install($node, 'original');
	$node->safe_psql('original', <<~'SQL');
		CREATE TABLE links (source int, target int);
		SELECT dnd_create_index('links');
		INSERT INTO links VALUES (1, 2), (2, 3);
		ANALYZE
		SQL
	$node->command_ok([ qw(pg_dump --statistics --file), $dump, 'original' ], 'it is made');
	unlike(slurp_file($dump), qr/change_log/, 'without the change log');
	$node->safe_psql('restored', slurp_file($dump));
	is($node->safe_psql('restored', q{SELECT connected('links', 1, 3)}), 't', 'and restored');
	return;
}

# The library is looked up along dynamic_library_path even though the catalog names it
# "$libdir/dndtree", so a database can move between the two kinds of installation.
sub outside_the_servers_folders
{
	my $installation = DndInstallation->new;
	my $folder = PostgreSQL::Test::Utils::tempdir();
	mkdir "$folder/extension";
	for my $file (DndInstallation::current_files())
	{
		my $path = ($file =~ /\.(sql|control)$/ ? 'extension/' : q{}) . basename($file);
		copy($file, "$folder/$path") or die "cannot copy $file: $!\n";
	}
	my $outside = $installation->new_node('outside');
	$outside->init;
	$outside->append_conf('postgresql.conf', 'autovacuum = off');
	$outside->start;
	isnt($outside->psql('postgres', 'CREATE EXTENSION dndtree'), 0, 'the server lacks dndtree');

	$outside->append_conf('postgresql.conf', <<~"CONF");
		extension_control_path = '\$system:$folder'
		dynamic_library_path = '\$libdir:$folder'
		CONF
	$outside->restart;
	install($outside, 'postgres');
	is($outside->safe_psql('postgres', <<~'SQL'), 't', 'until the two paths name its folder');
		CREATE TABLE links (source text, target text);
		SELECT FROM dnd_create_index('links');
		SELECT dnd_verify('links');
		INSERT INTO links SELECT repeat('a', 1000), repeat('b', 1000) || i % 10
			FROM generate_series(1, 2000) i
		SQL

	# That write is heavy enough to be sure to start a worker.
	await($outside, 'changes_published > 0 FROM dnd_stat_indexes');
	unlike(slurp_file($outside->logfile), qr/could not access file/, 'the worker finds it too');

	$installation->install_files(DndInstallation::current_files());
	$outside->append_conf('postgresql.conf',
		q{extension_control_path = '$system'} . "\n" . q{dynamic_library_path = '$libdir'});
	$outside->restart;
	is($outside->safe_psql('postgres', q{SELECT component_count('links')}),
		1, "the database works on when the files move into the server's folders");
	is_clean_log($outside);
	$outside->stop;
	return;
}

subtest 'virtual generated columns as keys' => \&virtual_keys;
subtest 'virtual generated columns in views' => \&virtual_columns_in_views;
subtest 'virtual generated columns in partitions' => \&virtual_columns_in_partitions;
subtest 'stored generated columns' => \&stored_columns;
subtest 'the role of an AFTER trigger' => \&trigger_roles;
subtest 'foreign keys that are not enforced' => \&unenforced_foreign_keys;
subtest 'new ways to write' => \&new_ways_to_write;
subtest 'a dump with statistics' => \&dump_with_statistics;
subtest "installed outside the server's folders" => \&outside_the_servers_folders;

$session->quit;
is_clean_log($node);
done_testing();
