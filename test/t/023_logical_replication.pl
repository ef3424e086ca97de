# Indexes on a subscriber follow what the apply and copy workers write.

use strict;
use warnings;

use DndProbe qw(is_clean_log);
use DndTest qw(builds start_node);
use Test::More;

my $publisher = start_node(
	'publisher',
	allows_streaming => 'logical',
	conf => "logical_decoding_work_mem = 64kB\nmax_prepared_transactions = 2");
my $subscriber = start_node('subscriber',
	conf => "max_prepared_transactions = 2\nwal_retrieve_retry_interval = 100ms");

$publisher->safe_psql('postgres', <<~'SQL');
	CREATE TABLE links (id serial PRIMARY KEY, source int, target int);
	CREATE TABLE parts (id int PRIMARY KEY, source int, target int);
	SELECT dnd_create_index('links');
	INSERT INTO links (source, target) VALUES (1, 2), (2, 3);
	INSERT INTO parts TABLE links;
	CREATE PUBLICATION everything FOR ALL TABLES;
	SQL
is($publisher->safe_psql('postgres', 'SELECT tablename FROM pg_publication_tables ORDER BY 1'),
	"links\nparts", 'the change log is not published');

my $connection = $publisher->connstr('postgres') =~ s/'/''/gr;
$subscriber->safe_psql('postgres', <<~"SQL");
	CREATE TABLE links (target bigint, source bigint, id int PRIMARY KEY);
	CREATE VIEW low AS SELECT source, target FROM links WHERE target < 4;
	CREATE TABLE parts (id int PRIMARY KEY, source int, target int) PARTITION BY RANGE (id);
	CREATE TABLE parts_1 PARTITION OF parts FOR VALUES FROM (0) TO (10);
	CREATE TABLE parts_2 (target int, source int, id int NOT NULL);
	ALTER TABLE parts ATTACH PARTITION parts_2 DEFAULT;
	SELECT dnd_create_index('links'), dnd_create_index('low'), dnd_create_index('parts');
	CREATE SUBSCRIPTION everything CONNECTION '$connection' PUBLICATION everything
	    WITH (streaming = on, two_phase = on);
	SQL
$subscriber->wait_for_subscription_sync($publisher, 'everything');
$subscriber->poll_query_until('postgres', q{SELECT subtwophasestate = 'e' FROM pg_subscription});

# The sizes are those of the component of 1 in links, low and parts.
sub follows
{
	my ($commands, $sizes, $name) = @_;
	$publisher->safe_psql('postgres', $commands);
	$publisher->wait_for_catchup('everything');
	return is($subscriber->safe_psql('postgres', <<~'SQL'), "$sizes|t", $name);
		SELECT string_agg(component_size(r, 1)::text, ' '), bool_and(oracle.agrees(r))
		FROM unnest('{links, low, parts}'::regclass[]) r
		SQL
}

follows('SELECT', '3 3 3', 'initial copy');
follows(<<~'SQL', '4 3 4', 'insert');
	INSERT INTO links VALUES (3, 3, 4);
	INSERT INTO parts VALUES (13, 3, 4);
	SQL
follows(<<~'SQL', '3 2 3', 'update, with a row that moves between partitions');
	UPDATE links SET target = 5 WHERE id = 2;
	UPDATE parts SET id = 12, target = 5 WHERE id = 2;
	SQL
follows('DELETE FROM links WHERE id = 2; DELETE FROM parts WHERE id = 12', '2 2 2', 'delete');
follows(<<~'SQL', '3 2 2', 'a streamed transaction with a savepoint');
	BEGIN;
	INSERT INTO links SELECT i, 1, 7 FROM generate_series(100, 1100) i;
	SAVEPOINT s;
	INSERT INTO links SELECT i, 1, 8 FROM generate_series(2000, 3000) i;
	ROLLBACK TO s;
	DELETE FROM links WHERE id > 100;
	COMMIT;
	SQL
follows(q{BEGIN; INSERT INTO links VALUES (9, 1, 3); PREPARE TRANSACTION 'p'}, '3 2 2', 'prepare');
follows(q{COMMIT PREPARED 'p'}, '5 3 2', 'commit prepared');
is(builds($subscriber, $_), 1, "$_ was not built again") for qw(links low parts);

follows('TRUNCATE links, parts', '1 1 1', 'truncate');

# A trigger in the apply worker sees the index, even after a second TRUNCATE in one
# transaction, which empties the table in place.
$subscriber->safe_psql('postgres', <<~'SQL');
	CREATE TABLE seen (id int, in_table int, in_view int);
	CREATE FUNCTION note() RETURNS trigger LANGUAGE plpgsql SET search_path = public AS $$
	BEGIN
	    INSERT INTO seen VALUES (NEW.id, component_size('links', 1), component_size('low', 1));
	    RETURN NULL;
	END$$;
	CREATE TRIGGER note AFTER INSERT ON links FOR EACH ROW EXECUTE FUNCTION note();
	ALTER TABLE links ENABLE ALWAYS TRIGGER note;
	SQL
follows(<<~'SQL', '2 2 1', 'truncate twice among inserts');
	BEGIN;
	TRUNCATE links;
	INSERT INTO links VALUES (1, 1, 2), (2, 1, 3);
	TRUNCATE links;
	INSERT INTO links VALUES (3, 1, 0);
	COMMIT;
	SQL
is($subscriber->safe_psql('postgres', 'TABLE seen ORDER BY id'),
	"1|2|2\n2|3|3\n3|2|2", 'as its trigger saw it');

is_clean_log($publisher);

# Some releases of the apply worker forget to close a partition that they have
# routed a row to, if it has any AFTER trigger.
is_clean_log($subscriber, qr/relation "parts_\d"/);
done_testing();
