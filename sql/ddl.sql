-- An index follows schema changes. Each \c starts without the library.
CREATE SCHEMA maps;
CREATE TABLE maps.roads (id serial PRIMARY KEY, source int, target int, note text);
INSERT INTO maps.roads (source, target) VALUES (1, 2), (2, 3), (3, 1), (3, 4);
SELECT dnd_create_index('maps.roads');

-- Names and other columns are nothing to it.
\c
ALTER TABLE maps.roads RENAME TO streets;
ALTER TABLE maps.streets RENAME source TO origin;
ALTER SCHEMA maps RENAME TO atlas;
ALTER TABLE atlas.streets DROP note, ADD lanes int DEFAULT 2;
SET search_path = atlas, public;
INSERT INTO streets (origin, target) VALUES (4, 5);
SELECT oracle.agrees('streets', 'origin');
SELECT edges, source_column, target_column, builds FROM dnd_indexes
WHERE edges = 'streets'::regclass;
ALTER TABLE streets RENAME origin TO source;

-- A rewrite costs one build.
VACUUM FULL streets;
SELECT oracle.agrees('streets');
CLUSTER streets USING roads_pkey;
SELECT oracle.agrees('streets');
SELECT builds('streets');

-- A key may change its type, and its values with it.
\c
SET search_path = atlas, public;
ALTER TABLE streets ALTER source TYPE bigint USING source * 10;
SELECT component_count('streets'), oracle.agrees('streets');
BEGIN;
ALTER TABLE streets ALTER source TYPE text USING 'v' || source / 10,
                    ALTER target TYPE text USING 'v' || target;
INSERT INTO streets (source, target) VALUES ('v5', 'v6');
SELECT * FROM bridges('streets', NULL::text) ORDER BY 1;
ROLLBACK;
SELECT component_count('streets'), oracle.agrees('streets');

-- With a type that cannot be indexed, queries fail and writes go on.
ALTER TABLE streets ALTER source TYPE numeric;
SELECT component_count('streets');
INSERT INTO streets (source, target) VALUES (50, 1);
ALTER TABLE streets ALTER source TYPE int USING source / 10;
SELECT two_edge_connected('streets', 1, 5), oracle.agrees('streets');

-- A replaced view is another graph.
CREATE VIEW wide AS SELECT source, target FROM streets WHERE lanes > 2;
SELECT dnd_create_index('wide');
BEGIN;
UPDATE streets SET lanes = 4 WHERE source = 1;
SELECT component_size('wide', 1);
SAVEPOINT narrow;
CREATE OR REPLACE VIEW wide AS SELECT source, target FROM streets WHERE lanes > 1;
INSERT INTO streets (source, target) VALUES (5, 6);
SELECT component_size('wide', 1);
ROLLBACK TO narrow;
SELECT component_size('wide', 1);
COMMIT;
SELECT oracle.agrees('wide');

-- It takes its trigger on the table with it.
CREATE VIEW street_triggers AS
    SELECT tgfoid::regproc FROM pg_trigger JOIN pg_class c ON c.oid = tgrelid
    WHERE relname = 'streets' ORDER BY tgname;
DROP VIEW wide;
TABLE street_triggers;

-- So does a key column, but only when told to.
SELECT sqlstate_of('ALTER TABLE streets DROP target');
SET client_min_messages = warning;
BEGIN;
ALTER TABLE streets DROP target CASCADE;
TABLE street_triggers;
SELECT component_count('streets');
ROLLBACK;

-- A write and a drop share a transaction, whichever way it ends.
BEGIN;
DELETE FROM streets WHERE source = 5;
SAVEPOINT written;
DROP TABLE streets;
ROLLBACK TO written;
COMMIT;
SELECT two_edge_connected('streets', 1, 5), oracle.agrees('streets');
BEGIN;
DELETE FROM streets WHERE source = 4;
SELECT component_size('streets', 1);
DROP TABLE streets;
COMMIT;
SELECT count(*) FROM dnd_indexes WHERE edges::text ~ 'streets';

DROP SCHEMA atlas CASCADE;
