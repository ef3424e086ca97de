\echo Use "ALTER EXTENSION dndtree UPDATE TO '0.2.0'" to load this file. \quit

-- CREATE EXTENSION runs this after the script of 0.1.0, so new and updated databases are alike.
--
-- Every operator here has operands of exactly its types. Otherwise the owner of the extension's
-- schema could offer a better match, which would run as a superuser.

-- Images and bookmarks

-- Like the change log, and for the same reasons.
CREATE MATERIALIZED VIEW dndtree_internal.images (capture, xid, chunk, stamp, bytes)
    AS SELECT 0::oid, 0::bigint, 0, 0::bigint, ''::bytea WHERE false;
CREATE INDEX images_index ON dndtree_internal.images (capture, xid, chunk);
ALTER MATERIALIZED VIEW dndtree_internal.images ALTER bytes SET STATISTICS 0;
COMMENT ON MATERIALIZED VIEW dndtree_internal.images IS 'saved indexes, which spare a build';
COMMENT ON INDEX dndtree_internal.images_index IS 'finds the chunks of an image in order';

CREATE MATERIALIZED VIEW dndtree_internal.bookmarks (entities, serial, chunk, stamp, bytes)
    AS SELECT 0::oid, 0::bigint, 0, 0::bigint, ''::bytea WHERE false;
CREATE INDEX bookmarks_index ON dndtree_internal.bookmarks (entities, serial, chunk);
ALTER MATERIALIZED VIEW dndtree_internal.bookmarks ALTER bytes SET STATISTICS 0;
COMMENT ON MATERIALIZED VIEW dndtree_internal.bookmarks IS
    'how far each table of entities has read the change log';
COMMENT ON INDEX dndtree_internal.bookmarks_index IS 'finds the latest bookmark of a table';

-- Statistics

CREATE FUNCTION dndtree_internal.index_statistics()
    RETURNS TABLE (edges regclass, changes_behind bigint, changes_published bigint,
                   changes_applied bigint, versions_published bigint, waits bigint,
                   kept_bytes bigint, images_loaded bigint, images_saved bigint)
    LANGUAGE c STABLE PARALLEL RESTRICTED COST 1000 ROWS 10
    AS 'MODULE_PATHNAME', 'dndtree_index_statistics';
COMMENT ON FUNCTION dndtree_internal.index_statistics() IS 'the rows of dnd_stat_indexes';

CREATE VIEW dnd_stat_indexes AS
    SELECT *, changes_applied::float8 / nullif(changes_published::float8, 0::float8)
                  AS applications_per_change
    FROM dndtree_internal.index_statistics();
COMMENT ON VIEW dnd_stat_indexes IS 'how this database''s dndtree indexes keep up with their logs';
GRANT SELECT ON dnd_stat_indexes TO PUBLIC;

-- Following DDL

DROP EVENT TRIGGER dndtree_before_ddl;
DROP EVENT TRIGGER dndtree_after_alter_table;
DROP EVENT TRIGGER dndtree_after_drop;
DROP FUNCTION dndtree_internal.before_ddl(), dndtree_internal.after_alter_table(),
              dndtree_internal.after_drop();

CREATE FUNCTION dndtree_internal.load() RETURNS void
    LANGUAGE c AS 'MODULE_PATHNAME', 'dndtree_load';
COMMENT ON FUNCTION dndtree_internal.load() IS 'does nothing but load the library';

CREATE FUNCTION dndtree_internal.follow_ddl() RETURNS void
    LANGUAGE c AS 'MODULE_PATHNAME', 'dndtree_follow_ddl';
COMMENT ON FUNCTION dndtree_internal.follow_ddl() IS 'does the work of on_ddl()';

-- This runs with the user's search_path, by which the library looks up the command's names.
CREATE FUNCTION dndtree_internal.on_ddl() RETURNS event_trigger LANGUAGE plpgsql AS $$
BEGIN
    IF TG_EVENT OPERATOR(pg_catalog.=) 'sql_drop' THEN
        PERFORM FROM pg_catalog.pg_event_trigger_dropped_objects() AS dropped
        WHERE dropped.object_type OPERATOR(pg_catalog.=) 'trigger'
          AND pg_catalog.starts_with(dropped.address_names[3], '!dndtree_');
        IF NOT FOUND THEN
            RETURN;
        END IF;
    END IF;
    BEGIN
        PERFORM dndtree_internal.load();
    EXCEPTION WHEN OTHERS THEN
        RETURN;  -- DDL must work without the library
    END;
    PERFORM dndtree_internal.follow_ddl();
END
$$;
COMMENT ON FUNCTION dndtree_internal.on_ddl() IS 'for the extension''s event triggers';

CREATE EVENT TRIGGER dndtree_before_ddl ON ddl_command_start
    WHEN TAG IN ('ALTER TABLE', 'ALTER TYPE', 'DROP EXTENSION', 'DROP OWNED', 'DROP SCHEMA',
                 'DROP TABLE')
    EXECUTE FUNCTION dndtree_internal.on_ddl();
CREATE EVENT TRIGGER dndtree_after_ddl ON ddl_command_end
    WHEN TAG IN ('ALTER TABLE', 'ALTER TYPE', 'CREATE TRIGGER')
    EXECUTE FUNCTION dndtree_internal.on_ddl();
CREATE EVENT TRIGGER dndtree_after_drop ON sql_drop EXECUTE FUNCTION dndtree_internal.on_ddl();
ALTER EVENT TRIGGER dndtree_before_ddl ENABLE ALWAYS;
ALTER EVENT TRIGGER dndtree_after_ddl ENABLE ALWAYS;
ALTER EVENT TRIGGER dndtree_after_drop ENABLE ALWAYS;
COMMENT ON EVENT TRIGGER dndtree_before_ddl IS
    'lets a key column change its type, and a partition leave without a build';
COMMENT ON EVENT TRIGGER dndtree_after_ddl IS 'keeps capture triggers enabled ALWAYS';
COMMENT ON EVENT TRIGGER dndtree_after_drop IS 'removes what is left of a dropped index';

-- Planning

CREATE FUNCTION dndtree_internal.plan_connected(internal) RETURNS internal
    LANGUAGE c STRICT AS 'MODULE_PATHNAME', 'dndtree_plan_connected';
COMMENT ON FUNCTION dndtree_internal.plan_connected(internal) IS
    'gives the planner the sizes of components, and index conditions';

CREATE FUNCTION dndtree_internal.plan_two_edge(internal) RETURNS internal
    LANGUAGE c STRICT AS 'MODULE_PATHNAME', 'dndtree_plan_two_edge';
COMMENT ON FUNCTION dndtree_internal.plan_two_edge(internal) IS
    'the same as plan_connected(), for 2-edge-connected components';

-- It is as stable as the others, but the planner would run a STABLE one for its estimates.
CREATE FUNCTION dndtree_internal.members(edges regclass, v anyelement, two_edge boolean,
                                         expected_size bigint) RETURNS anyarray
    LANGUAGE c VOLATILE STRICT PARALLEL RESTRICTED SUPPORT dndtree_internal.plan_connected
    AS 'MODULE_PATHNAME', 'dndtree_members';
COMMENT ON FUNCTION dndtree_internal.members(regclass, anyelement, boolean, bigint) IS
    'the keys that an index condition searches for';

CREATE FUNCTION dndtree_internal.connected(edges regclass, u "any", v "any") RETURNS boolean
    LANGUAGE c STABLE STRICT PARALLEL RESTRICTED COST 10 SUPPORT dndtree_internal.plan_connected
    AS 'MODULE_PATHNAME', 'dndtree_integers_connected';
COMMENT ON FUNCTION dndtree_internal.connected(regclass, "any", "any") IS
    'stands in for connected() in plans, where a key is an integer or smallint column';

CREATE FUNCTION dndtree_internal.two_edge_connected(edges regclass, u "any", v "any") RETURNS boolean
    LANGUAGE c STABLE STRICT PARALLEL RESTRICTED COST 10 SUPPORT dndtree_internal.plan_two_edge
    AS 'MODULE_PATHNAME', 'dndtree_integers_two_edge_connected';
COMMENT ON FUNCTION dndtree_internal.two_edge_connected(regclass, "any", "any") IS
    'stands in for two_edge_connected() in plans, where a key is an integer or smallint column';

ALTER FUNCTION connected(regclass, bigint, bigint) SUPPORT dndtree_internal.plan_connected;
ALTER FUNCTION connected(bigint, bigint) SUPPORT dndtree_internal.plan_connected;
ALTER FUNCTION component_members(regclass, bigint) SUPPORT dndtree_internal.plan_connected;
ALTER FUNCTION connected(regclass, text, text) SUPPORT dndtree_internal.plan_connected;
ALTER FUNCTION connected(text, text) SUPPORT dndtree_internal.plan_connected;
ALTER FUNCTION component_members(regclass, text) SUPPORT dndtree_internal.plan_connected;
ALTER FUNCTION connected(regclass, uuid, uuid) SUPPORT dndtree_internal.plan_connected;
ALTER FUNCTION connected(uuid, uuid) SUPPORT dndtree_internal.plan_connected;
ALTER FUNCTION component_members(regclass, uuid) SUPPORT dndtree_internal.plan_connected;
ALTER FUNCTION two_edge_connected(regclass, bigint, bigint) SUPPORT dndtree_internal.plan_two_edge;
ALTER FUNCTION two_edge_connected(bigint, bigint) SUPPORT dndtree_internal.plan_two_edge;
ALTER FUNCTION two_edge_component_members(regclass, bigint) SUPPORT dndtree_internal.plan_two_edge;
ALTER FUNCTION two_edge_connected(regclass, text, text) SUPPORT dndtree_internal.plan_two_edge;
ALTER FUNCTION two_edge_connected(text, text) SUPPORT dndtree_internal.plan_two_edge;
ALTER FUNCTION two_edge_component_members(regclass, text) SUPPORT dndtree_internal.plan_two_edge;
ALTER FUNCTION two_edge_connected(regclass, uuid, uuid) SUPPORT dndtree_internal.plan_two_edge;
ALTER FUNCTION two_edge_connected(uuid, uuid) SUPPORT dndtree_internal.plan_two_edge;
ALTER FUNCTION two_edge_component_members(regclass, uuid) SUPPORT dndtree_internal.plan_two_edge;

-- Release 0.1.0 shows under this name while any connection may still have its library.
DO $$
BEGIN
    IF EXISTS (SELECT FROM pg_catalog.pg_shmem_allocations WHERE name = 'dndtree'::text) THEN
        RAISE WARNING 'some connections may still use the library of dndtree 0.1.0'
            USING DETAIL = 'They can write, but their calls of connected() fail from now on.',
                  HINT = 'Let them connect again, or restart the server.';
    END IF;
END
$$;

-- Owners
--
-- REASSIGN OWNED by the role that created the extension must neither fail on the event triggers,
-- which only a superuser may own, nor hand over the log or a function that runs in everybody's
-- DDL. Nothing can be reassigned from the bootstrap superuser.
DO $$
DECLARE
    object text;
BEGIN
    FOREACH object IN ARRAY ARRAY[
        'SCHEMA dndtree_internal', 'MATERIALIZED VIEW dndtree_internal.images',
        'MATERIALIZED VIEW dndtree_internal.bookmarks', 'FUNCTION dndtree_internal.load()',
        'FUNCTION dndtree_internal.follow_ddl()', 'FUNCTION dndtree_internal.on_ddl()',
        'EVENT TRIGGER dndtree_before_ddl', 'EVENT TRIGGER dndtree_after_ddl',
        'EVENT TRIGGER dndtree_after_drop']
    LOOP
        EXECUTE pg_catalog.format('ALTER %s OWNER TO %s', object, 10::oid::regrole);
    END LOOP;
END
$$;

-- A change of the log's owner waits for its writers, and new ones queue behind it. A prepared
-- transaction may be among them.
DO $$
DECLARE
    timeout text := pg_catalog.current_setting('lock_timeout');
BEGIN
    IF (SELECT relowner FROM pg_class WHERE oid = 'dndtree_internal.change_log'::regclass::oid)
       <> 10::oid THEN
        PERFORM pg_catalog.set_config('lock_timeout', '1s', true);
        EXECUTE pg_catalog.format('ALTER MATERIALIZED VIEW dndtree_internal.change_log OWNER TO %s',
                                  10::oid::regrole);
        REVOKE ALL ON dndtree_internal.change_log FROM PUBLIC;
        PERFORM pg_catalog.set_config('lock_timeout', timeout, true);
    END IF;
EXCEPTION WHEN lock_not_available THEN
    RAISE WARNING 'dndtree_internal.change_log is in use, and keeps its owner';
END
$$;

-- Privileges
--
-- These come after the owners. Only GRANT and REVOKE record what a dump may leave out.

-- Tools that go through all relations by name need this. The log itself stays closed.
GRANT USAGE ON SCHEMA dndtree_internal TO PUBLIC;

-- GRANT ... ON ALL TABLES fails on a relation on which the grantor has no privilege at all.
-- This one allows nothing on a view.
GRANT REFERENCES ON dnd_memory TO PUBLIC;

-- Whatever ALTER DEFAULT PRIVILEGES says, everybody's DDL, plans and status views call these.
GRANT EXECUTE ON FUNCTION
    dndtree_internal.load, dndtree_internal.follow_ddl, dndtree_internal.members,
    dndtree_internal.connected, dndtree_internal.two_edge_connected,
    dndtree_internal.index_status, dndtree_internal.index_statistics,
    dndtree_internal.memory_status TO PUBLIC;

-- Take back what ALTER DEFAULT PRIVILEGES has given away.
DO $$
DECLARE
    grantee text;
BEGIN
    FOR grantee IN
        SELECT DISTINCT CASE a.grantee WHEN 0::oid THEN 'PUBLIC' ELSE a.grantee::regrole::text END
        FROM pg_class c, aclexplode(c.relacl) a
        WHERE c.oid IN ('dndtree_internal.images'::regclass::oid,
                        'dndtree_internal.bookmarks'::regclass::oid)
          AND a.grantee <> c.relowner
    LOOP
        EXECUTE 'REVOKE ALL ON dndtree_internal.images, dndtree_internal.bookmarks FROM '::text
                || grantee;
    END LOOP;
END
$$;

-- Entities

CREATE FUNCTION dnd_refresh_entities(edges regclass, entities regclass,
                                     compare_all boolean DEFAULT false)
    RETURNS TABLE (vertex text, old_entity_id bigint, new_entity_id bigint)
    LANGUAGE c VOLATILE PARALLEL UNSAFE COST 10000 ROWS 1000
    AS 'MODULE_PATHNAME', 'dndtree_refresh_entities';
COMMENT ON FUNCTION dnd_refresh_entities(regclass, regclass, boolean) IS
    'brings a table of lasting component ids up to date, and returns the rows that it changed';

-- What if
--
-- Those that take losses are not STRICT, since array_agg() of no rows is NULL.

CREATE FUNCTION connected_without(edges regclass, u bigint, v bigint,
                                  without_edges bigint[] DEFAULT '{}',
                                  without_vertices bigint[] DEFAULT '{}')
    RETURNS boolean
    LANGUAGE c STABLE PARALLEL RESTRICTED COST 50
    AS 'MODULE_PATHNAME', 'dndtree_connected_without';
COMMENT ON FUNCTION connected_without(regclass, bigint, bigint, bigint[], bigint[]) IS
    'whether a path would still join u and v after the loss of these edges and vertices';

CREATE FUNCTION connected_without(edges regclass, u text, v text,
                                  without_edges text[] DEFAULT '{}',
                                  without_vertices text[] DEFAULT '{}')
    RETURNS boolean
    LANGUAGE c STABLE PARALLEL RESTRICTED COST 50
    AS 'MODULE_PATHNAME', 'dndtree_connected_without';
COMMENT ON FUNCTION connected_without(regclass, text, text, text[], text[]) IS
    'whether a path would still join u and v after the loss of these edges and vertices';

CREATE FUNCTION connected_without(edges regclass, u uuid, v uuid,
                                  without_edges uuid[] DEFAULT '{}',
                                  without_vertices uuid[] DEFAULT '{}')
    RETURNS boolean
    LANGUAGE c STABLE PARALLEL RESTRICTED COST 50
    AS 'MODULE_PATHNAME', 'dndtree_connected_without';
COMMENT ON FUNCTION connected_without(regclass, uuid, uuid, uuid[], uuid[]) IS
    'whether a path would still join u and v after the loss of these edges and vertices';

CREATE FUNCTION cut_off(edges regclass, roots bigint[],
                        without_edges bigint[] DEFAULT '{}',
                        without_vertices bigint[] DEFAULT '{}')
    RETURNS SETOF bigint
    LANGUAGE c STABLE PARALLEL RESTRICTED COST 100 ROWS 100
    AS 'MODULE_PATHNAME', 'dndtree_cut_off';
COMMENT ON FUNCTION cut_off(regclass, bigint[], bigint[], bigint[]) IS
    'the vertices that the loss of these edges and vertices would part from all roots';

CREATE FUNCTION cut_off(edges regclass, roots text[],
                        without_edges text[] DEFAULT '{}',
                        without_vertices text[] DEFAULT '{}')
    RETURNS SETOF text
    LANGUAGE c STABLE PARALLEL RESTRICTED COST 100 ROWS 100
    AS 'MODULE_PATHNAME', 'dndtree_cut_off';
COMMENT ON FUNCTION cut_off(regclass, text[], text[], text[]) IS
    'the vertices that the loss of these edges and vertices would part from all roots';

CREATE FUNCTION cut_off(edges regclass, roots uuid[],
                        without_edges uuid[] DEFAULT '{}',
                        without_vertices uuid[] DEFAULT '{}')
    RETURNS SETOF uuid
    LANGUAGE c STABLE PARALLEL RESTRICTED COST 100 ROWS 100
    AS 'MODULE_PATHNAME', 'dndtree_cut_off';
COMMENT ON FUNCTION cut_off(regclass, uuid[], uuid[], uuid[]) IS
    'the vertices that the loss of these edges and vertices would part from all roots';

CREATE FUNCTION cut_off_size(edges regclass, roots bigint[],
                             without_edges bigint[] DEFAULT '{}',
                             without_vertices bigint[] DEFAULT '{}')
    RETURNS bigint
    LANGUAGE c STABLE PARALLEL RESTRICTED COST 50
    AS 'MODULE_PATHNAME', 'dndtree_cut_off_size';
COMMENT ON FUNCTION cut_off_size(regclass, bigint[], bigint[], bigint[]) IS
    'how many vertices the loss of these edges and vertices would part from all roots';

CREATE FUNCTION cut_off_size(edges regclass, roots text[],
                             without_edges text[] DEFAULT '{}',
                             without_vertices text[] DEFAULT '{}')
    RETURNS bigint
    LANGUAGE c STABLE PARALLEL RESTRICTED COST 50
    AS 'MODULE_PATHNAME', 'dndtree_cut_off_size';
COMMENT ON FUNCTION cut_off_size(regclass, text[], text[], text[]) IS
    'how many vertices the loss of these edges and vertices would part from all roots';

CREATE FUNCTION cut_off_size(edges regclass, roots uuid[],
                             without_edges uuid[] DEFAULT '{}',
                             without_vertices uuid[] DEFAULT '{}')
    RETURNS bigint
    LANGUAGE c STABLE PARALLEL RESTRICTED COST 50
    AS 'MODULE_PATHNAME', 'dndtree_cut_off_size';
COMMENT ON FUNCTION cut_off_size(regclass, uuid[], uuid[], uuid[]) IS
    'how many vertices the loss of these edges and vertices would part from all roots';

-- No array type is preferred to another, so a call whose arrays are all untyped, such as '{1,2}'
-- or a driver's list of strings, would be ambiguous. PostgreSQL gives it to these two.

CREATE FUNCTION cut_off(edges regclass, roots text,
                        without_edges text DEFAULT '{}',
                        without_vertices text DEFAULT '{}')
    RETURNS SETOF text
    LANGUAGE c STABLE PARALLEL RESTRICTED COST 100 ROWS 100
    AS 'MODULE_PATHNAME', 'dndtree_cut_off';
COMMENT ON FUNCTION cut_off(regclass, text, text, text) IS
    'cut_off for arrays that are written as strings';

CREATE FUNCTION cut_off_size(edges regclass, roots text,
                             without_edges text DEFAULT '{}',
                             without_vertices text DEFAULT '{}')
    RETURNS bigint
    LANGUAGE c STABLE PARALLEL RESTRICTED COST 50
    AS 'MODULE_PATHNAME', 'dndtree_cut_off_size';
COMMENT ON FUNCTION cut_off_size(regclass, text, text, text) IS
    'cut_off_size for arrays that are written as strings';

CREATE FUNCTION side_size(edges regclass, u bigint, v bigint) RETURNS bigint
    LANGUAGE c STABLE STRICT PARALLEL RESTRICTED COST 10
    AS 'MODULE_PATHNAME', 'dndtree_side_size';
COMMENT ON FUNCTION side_size(regclass, bigint, bigint) IS
    'the number of vertices on u''s side of the bridge u-v; NULL if it is no bridge';

CREATE FUNCTION side_size(edges regclass, u text, v text) RETURNS bigint
    LANGUAGE c STABLE STRICT PARALLEL RESTRICTED COST 10
    AS 'MODULE_PATHNAME', 'dndtree_side_size';
COMMENT ON FUNCTION side_size(regclass, text, text) IS
    'the number of vertices on u''s side of the bridge u-v; NULL if it is no bridge';

CREATE FUNCTION side_size(edges regclass, u uuid, v uuid) RETURNS bigint
    LANGUAGE c STABLE STRICT PARALLEL RESTRICTED COST 10
    AS 'MODULE_PATHNAME', 'dndtree_side_size';
COMMENT ON FUNCTION side_size(regclass, uuid, uuid) IS
    'the number of vertices on u''s side of the bridge u-v; NULL if it is no bridge';

CREATE FUNCTION is_articulation_point(edges regclass, v bigint) RETURNS boolean
    LANGUAGE c STABLE STRICT PARALLEL RESTRICTED COST 50
    AS 'MODULE_PATHNAME', 'dndtree_is_articulation_point';
COMMENT ON FUNCTION is_articulation_point(regclass, bigint) IS
    'whether the loss of v would split the rest of its component';

CREATE FUNCTION is_articulation_point(edges regclass, v text) RETURNS boolean
    LANGUAGE c STABLE STRICT PARALLEL RESTRICTED COST 50
    AS 'MODULE_PATHNAME', 'dndtree_is_articulation_point';
COMMENT ON FUNCTION is_articulation_point(regclass, text) IS
    'whether the loss of v would split the rest of its component';

CREATE FUNCTION is_articulation_point(edges regclass, v uuid) RETURNS boolean
    LANGUAGE c STABLE STRICT PARALLEL RESTRICTED COST 50
    AS 'MODULE_PATHNAME', 'dndtree_is_articulation_point';
COMMENT ON FUNCTION is_articulation_point(regclass, uuid) IS
    'whether the loss of v would split the rest of its component';

CREATE FUNCTION articulation_points(edges regclass) RETURNS SETOF bigint
    LANGUAGE c STABLE STRICT PARALLEL RESTRICTED COST 10000 ROWS 1000
    AS 'MODULE_PATHNAME', 'dndtree_articulation_points';
COMMENT ON FUNCTION articulation_points(regclass) IS
    'all vertices whose loss would split the rest of their component';

CREATE FUNCTION articulation_points(edges regclass, key_type anyelement) RETURNS SETOF anyelement
    LANGUAGE c STABLE PARALLEL RESTRICTED COST 10000 ROWS 1000
    AS 'MODULE_PATHNAME', 'dndtree_articulation_points';
COMMENT ON FUNCTION articulation_points(regclass, anyelement) IS
    'all vertices whose loss would split the rest of their component';

-- Descriptions

COMMENT ON FUNCTION dnd_create_index(regclass, name, name, boolean, boolean) IS
    'index a table or view as an undirected graph, one edge a row';
