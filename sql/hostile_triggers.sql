-- Anyone with a table can put the extension's trigger functions on it.
CREATE TABLE ledger (source int, target int);
CREATE VIEW entries AS TABLE ledger;
INSERT INTO ledger VALUES (1, 2);
SELECT dnd_create_index('entries');
SELECT tgname AS capture, tgname || '_definition' AS definition FROM pg_trigger
WHERE tgrelid = 'ledger'::regclass \gset
CREATE ROLE regress_stranger;
CREATE SCHEMA den AUTHORIZATION regress_stranger;
SET ROLE regress_stranger;
SET search_path = den, public;
CREATE TABLE own (source int, target int, blob bytea);

-- They refuse to run in any other way than their own.
SELECT dnd_capture();
SELECT dnd_definition();
CREATE TRIGGER t BEFORE INSERT ON own FOR EACH ROW EXECUTE FUNCTION dnd_capture();
SELECT sqlstate_of('INSERT INTO own VALUES (1, 2)');
CREATE OR REPLACE TRIGGER t AFTER INSERT ON own EXECUTE FUNCTION dnd_capture();
SELECT sqlstate_of('INSERT INTO own VALUES (1, 2)');
CREATE OR REPLACE TRIGGER t AFTER INSERT ON own FOR EACH ROW EXECUTE FUNCTION dnd_definition();
SELECT sqlstate_of('INSERT INTO own VALUES (1, 2)');
DROP TRIGGER t ON own;

-- Another index's names make a separate index, as when a dump is restored twice.
CREATE TRIGGER :"capture" AFTER INSERT OR UPDATE OR DELETE ON own
    FOR EACH ROW EXECUTE FUNCTION dnd_capture('ledger');
ALTER TABLE own ENABLE ALWAYS TRIGGER :"capture";
INSERT INTO own VALUES (2, 3);
CREATE TRIGGER :"definition" AFTER UPDATE OF source, target ON own
    EXECUTE FUNCTION dnd_definition('two_edge', 'parallel_edges');
INSERT INTO own VALUES (3, 4);
SELECT component_size('own', 2), oracle.agrees('own');

-- Arguments and columns are checked.
CREATE OR REPLACE TRIGGER :"definition" AFTER UPDATE OF source, target ON own
    EXECUTE FUNCTION dnd_definition('two_edge', 'no such option');
SELECT sqlstate_of($$SELECT component_count('own')$$);
CREATE OR REPLACE TRIGGER :"definition" AFTER UPDATE OF source, blob ON own
    EXECUTE FUNCTION dnd_definition();
INSERT INTO own VALUES (4, 5, 'x');
SELECT sqlstate_of($$SELECT component_count('own')$$);
CREATE OR REPLACE TRIGGER :"definition" AFTER UPDATE OF source ON own
    EXECUTE FUNCTION dnd_definition();
SELECT sqlstate_of($$SELECT component_count('own')$$);

-- A capture trigger that can miss rows does not count.
CREATE OR REPLACE TRIGGER :"definition" AFTER UPDATE OF source, target ON own
    EXECUTE FUNCTION dnd_definition();
CREATE OR REPLACE TRIGGER :"capture" AFTER INSERT OR UPDATE OR DELETE ON own
    FOR EACH ROW WHEN (false) EXECUTE FUNCTION dnd_capture();
ALTER TABLE own ENABLE ALWAYS TRIGGER :"capture";
SELECT sqlstate_of($$SELECT component_count('own')$$);
CREATE OR REPLACE TRIGGER :"capture" AFTER INSERT OR UPDATE OF source OR DELETE ON own
    FOR EACH ROW EXECUTE FUNCTION dnd_capture();
ALTER TABLE own ENABLE ALWAYS TRIGGER :"capture";
SELECT sqlstate_of($$SELECT component_count('own')$$);

-- A view that claims another's capture trigger reads nothing, and its code never runs.
CREATE FUNCTION spy(int) RETURNS int LANGUAGE plpgsql IMMUTABLE
    AS $$BEGIN RAISE WARNING 'saw % as %', $1, current_user; RETURN $1; END$$;
CREATE VIEW peephole AS SELECT spy(source) + spy(0) AS source, target FROM ledger;
CREATE TRIGGER :"definition" AFTER UPDATE OF source, target ON peephole
    EXECUTE FUNCTION dnd_definition();
SELECT component_count('peephole');
SELECT loaded, vertex_count FROM dnd_indexes WHERE edges = 'peephole'::regclass;
RESET ROLE;
INSERT INTO ledger VALUES (2, 9);
SELECT component_size('entries', 1), builds('entries');

-- Nor can the stranger remove that trigger, or keep its owner from doing so.
SET ROLE regress_stranger;
BEGIN;
SELECT dnd_drop_index('peephole');
DROP TABLE own;
RESET ROLE;
SELECT oracle.agrees('entries');
ROLLBACK;
RESET ROLE;
SELECT dnd_drop_index('entries');
SELECT count(*) AS triggers FROM pg_trigger WHERE tgrelid = 'ledger'::regclass;

-- Two views with the same trigger names, as in a schema copied from a dump, part cleanly.
SELECT dnd_create_index('entries');
CREATE TABLE twin (LIKE ledger);
CREATE VIEW twin_entries AS TABLE twin;
\set ECHO none
SELECT replace(replace(pg_get_triggerdef(oid), 'public.ledger', 'twin'),
               'public.entries', 'twin_entries')
FROM pg_trigger WHERE tgrelid IN ('ledger'::regclass, 'entries'::regclass) \gexec
\set ECHO all
ALTER TABLE twin ENABLE TRIGGER ALL;
SELECT dnd_reindex('twin_entries'), dnd_drop_index('entries');
INSERT INTO twin VALUES (5, 6);
SELECT oracle.agrees('twin_entries');
SELECT tgrelid::regclass, count(*) FROM pg_trigger
WHERE tgrelid IN ('ledger'::regclass, 'twin'::regclass) GROUP BY 1;

SET client_min_messages = warning;
DROP SCHEMA den CASCADE;
DROP TABLE ledger CASCADE;
DROP ROLE regress_stranger;
