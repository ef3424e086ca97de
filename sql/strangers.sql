-- A role can read, lock or break nothing through an index that it could not without.
CREATE ROLE regress_keeper;
CREATE ROLE regress_outsider;
CREATE SCHEMA vault AUTHORIZATION regress_keeper;
CREATE SCHEMA yard AUTHORIZATION regress_outsider;
SET ROLE regress_keeper;
CREATE TABLE vault.e AS SELECT 1 AS source, 2 AS target;
SELECT dnd_create_index('vault.e');
GRANT SELECT ON vault.e TO regress_outsider;

-- SELECT is not enough without the schema, even if the relation comes as an OID.
SET ROLE regress_outsider;
SELECT bridges(edges) FROM dnd_indexes;
SELECT loaded, vertex_count FROM dnd_indexes;

-- Triggers on the outsider's own tables leave the default graph as it is, for everybody.
CREATE TEMP TABLE scratch (source int, target int);
CREATE TRIGGER t AFTER UPDATE OF source, target ON scratch EXECUTE FUNCTION dnd_definition();
CREATE TABLE yard.half (source int, target int);
CREATE TRIGGER t AFTER UPDATE OF source, target ON yard.half EXECUTE FUNCTION dnd_definition();
RESET ROLE;
SELECT connected(1, 2);

-- A whole index does so for those who may not read it.
SET ROLE regress_outsider;
SELECT dnd_reindex('yard.half');
SET ROLE regress_keeper;
SELECT connected(1, 2);
RESET ROLE;
SELECT sqlstate_of('SELECT connected(1, 2)');
DROP TABLE yard.half;

-- A capture trigger on a temporary table logs nothing, as a read-only transaction may write there.
CREATE TRIGGER "!dndtree_1" AFTER INSERT OR UPDATE OR DELETE ON scratch
    FOR EACH ROW EXECUTE FUNCTION dnd_capture();
SELECT count(*) AS logged FROM dndtree_internal.change_log \gset
BEGIN READ ONLY;
INSERT INTO scratch VALUES (1, 2);
COMMIT;
SELECT count(*) - :logged AS more FROM dndtree_internal.change_log;

-- Whoever may not call a view's function may not query its index.
SET ROLE regress_keeper;
GRANT USAGE ON SCHEMA vault TO regress_outsider;
CREATE FUNCTION vault.code(int) RETURNS int LANGUAGE sql IMMUTABLE AS 'SELECT $1 * 7';
REVOKE EXECUTE ON FUNCTION vault.code FROM PUBLIC;
CREATE VIEW vault.coded AS SELECT vault.code(source) AS source, target FROM vault.e;
GRANT SELECT ON vault.coded TO regress_outsider;
SELECT dnd_create_index('vault.coded');
SET ROLE regress_outsider;
SELECT sqlstate_of('TABLE vault.coded');
SELECT bridges('vault.coded');

-- While the triggers are being restored, an outsider can neither claim nor remove the first.
SET ROLE regress_keeper;
SELECT tgname AS definition, pg_get_triggerdef(oid) AS restore FROM pg_trigger
WHERE tgrelid = 'vault.coded'::regclass \gset
DROP TRIGGER :"definition" ON vault.coded;
SET ROLE regress_outsider;
CREATE VIEW yard.claim AS TABLE vault.e;
CREATE TRIGGER :"definition" AFTER UPDATE OF source, target ON yard.claim
    EXECUTE FUNCTION dnd_definition();
CREATE VIEW yard.brief AS TABLE vault.e;
CREATE TRIGGER :"definition" AFTER UPDATE OF source, target ON yard.brief
    EXECUTE FUNCTION dnd_definition();
DROP VIEW yard.brief;
SET ROLE regress_keeper;
:restore;
INSERT INTO vault.e VALUES (3, 2);
SELECT connected('vault.coded', 7, 21);

-- The function behind the event triggers does nothing anywhere else.
SET ROLE regress_outsider;
SELECT dndtree_internal.follow_ddl();
DO $$ BEGIN PERFORM dndtree_internal.follow_ddl(); RAISE NOTICE 'nothing happened'; END $$;

RESET ROLE;
SET client_min_messages = warning;
DROP TABLE scratch;
DROP SCHEMA vault, yard CASCADE;
DROP ROLE regress_keeper, regress_outsider;
