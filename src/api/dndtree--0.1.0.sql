\echo Use "CREATE EXTENSION dndtree" to load this file. \quit

-- Managing indexes

CREATE FUNCTION dnd_create_index(edges regclass,
                                 source_column name DEFAULT 'source',
                                 target_column name DEFAULT 'target',
                                 two_edge boolean DEFAULT true,
                                 parallel_edges boolean DEFAULT true)
    RETURNS void LANGUAGE c AS 'MODULE_PATHNAME', 'dndtree_create_index';
COMMENT ON FUNCTION dnd_create_index IS
    'index a table or simple view as an undirected graph, one edge a row';

CREATE FUNCTION dnd_drop_index(edges regclass, if_exists boolean DEFAULT false)
    RETURNS void LANGUAGE c AS 'MODULE_PATHNAME', 'dndtree_drop_index';
COMMENT ON FUNCTION dnd_drop_index IS 'remove a relation''s index and its triggers';

CREATE FUNCTION dnd_reindex(edges regclass)
    RETURNS void LANGUAGE c AS 'MODULE_PATHNAME', 'dndtree_reindex';
COMMENT ON FUNCTION dnd_reindex IS 'restore an index''s triggers and rebuild it from the table';

CREATE FUNCTION dnd_verify(edges regclass)
    RETURNS boolean LANGUAGE c STABLE STRICT PARALLEL RESTRICTED COST 1000000
    AS 'MODULE_PATHNAME', 'dndtree_verify';
COMMENT ON FUNCTION dnd_verify IS
    'check an index against its table: true, or an error that names the first difference';

CREATE FUNCTION dnd_capture() RETURNS trigger LANGUAGE c AS 'MODULE_PATHNAME', 'dndtree_capture';
COMMENT ON FUNCTION dnd_capture IS 'trigger that records changed rows; see dnd_create_index';

CREATE FUNCTION dnd_definition()
    RETURNS trigger LANGUAGE c AS 'MODULE_PATHNAME', 'dndtree_definition';
COMMENT ON FUNCTION dnd_definition IS
    'trigger that holds an index''s columns and options; see dnd_create_index';

-- Queries
--
-- They are PARALLEL RESTRICTED because only the leader knows its transaction's own
-- changes. Those with a key_type argument are not STRICT, since it is usually NULL.

CREATE FUNCTION connected(edges regclass, u bigint, v bigint) RETURNS boolean
    LANGUAGE c STABLE STRICT PARALLEL RESTRICTED COST 10
    AS 'MODULE_PATHNAME', 'dndtree_connected';
COMMENT ON FUNCTION connected(regclass, bigint, bigint) IS 'whether a path joins u and v';

CREATE FUNCTION connected(edges regclass, u text, v text) RETURNS boolean
    LANGUAGE c STABLE STRICT PARALLEL RESTRICTED COST 10
    AS 'MODULE_PATHNAME', 'dndtree_connected';
COMMENT ON FUNCTION connected(regclass, text, text) IS 'whether a path joins u and v';

CREATE FUNCTION connected(edges regclass, u uuid, v uuid) RETURNS boolean
    LANGUAGE c STABLE STRICT PARALLEL RESTRICTED COST 10
    AS 'MODULE_PATHNAME', 'dndtree_connected';
COMMENT ON FUNCTION connected(regclass, uuid, uuid) IS 'whether a path joins u and v';

CREATE FUNCTION connected(u bigint, v bigint) RETURNS boolean
    LANGUAGE c STABLE STRICT PARALLEL RESTRICTED COST 10
    AS 'MODULE_PATHNAME', 'dndtree_connected';
COMMENT ON FUNCTION connected(bigint, bigint) IS
    'whether a path joins u and v in dndtree.default_graph, or in the only index';

CREATE FUNCTION connected(u text, v text) RETURNS boolean
    LANGUAGE c STABLE STRICT PARALLEL RESTRICTED COST 10
    AS 'MODULE_PATHNAME', 'dndtree_connected';
COMMENT ON FUNCTION connected(text, text) IS
    'whether a path joins u and v in dndtree.default_graph, or in the only index';

CREATE FUNCTION connected(u uuid, v uuid) RETURNS boolean
    LANGUAGE c STABLE STRICT PARALLEL RESTRICTED COST 10
    AS 'MODULE_PATHNAME', 'dndtree_connected';
COMMENT ON FUNCTION connected(uuid, uuid) IS
    'whether a path joins u and v in dndtree.default_graph, or in the only index';

CREATE FUNCTION two_edge_connected(edges regclass, u bigint, v bigint) RETURNS boolean
    LANGUAGE c STABLE STRICT PARALLEL RESTRICTED COST 10
    AS 'MODULE_PATHNAME', 'dndtree_two_edge_connected';
COMMENT ON FUNCTION two_edge_connected(regclass, bigint, bigint) IS
    'whether u and v stay connected after the loss of any one edge';

CREATE FUNCTION two_edge_connected(edges regclass, u text, v text) RETURNS boolean
    LANGUAGE c STABLE STRICT PARALLEL RESTRICTED COST 10
    AS 'MODULE_PATHNAME', 'dndtree_two_edge_connected';
COMMENT ON FUNCTION two_edge_connected(regclass, text, text) IS
    'whether u and v stay connected after the loss of any one edge';

CREATE FUNCTION two_edge_connected(edges regclass, u uuid, v uuid) RETURNS boolean
    LANGUAGE c STABLE STRICT PARALLEL RESTRICTED COST 10
    AS 'MODULE_PATHNAME', 'dndtree_two_edge_connected';
COMMENT ON FUNCTION two_edge_connected(regclass, uuid, uuid) IS
    'whether u and v stay connected after the loss of any one edge';

CREATE FUNCTION two_edge_connected(u bigint, v bigint) RETURNS boolean
    LANGUAGE c STABLE STRICT PARALLEL RESTRICTED COST 10
    AS 'MODULE_PATHNAME', 'dndtree_two_edge_connected';
COMMENT ON FUNCTION two_edge_connected(bigint, bigint) IS
    'whether u and v stay connected after the loss of any one edge, '
    'in dndtree.default_graph or the only index';

CREATE FUNCTION two_edge_connected(u text, v text) RETURNS boolean
    LANGUAGE c STABLE STRICT PARALLEL RESTRICTED COST 10
    AS 'MODULE_PATHNAME', 'dndtree_two_edge_connected';
COMMENT ON FUNCTION two_edge_connected(text, text) IS
    'whether u and v stay connected after the loss of any one edge, '
    'in dndtree.default_graph or the only index';

CREATE FUNCTION two_edge_connected(u uuid, v uuid) RETURNS boolean
    LANGUAGE c STABLE STRICT PARALLEL RESTRICTED COST 10
    AS 'MODULE_PATHNAME', 'dndtree_two_edge_connected';
COMMENT ON FUNCTION two_edge_connected(uuid, uuid) IS
    'whether u and v stay connected after the loss of any one edge, '
    'in dndtree.default_graph or the only index';

CREATE FUNCTION is_bridge(edges regclass, u bigint, v bigint) RETURNS boolean
    LANGUAGE c STABLE STRICT PARALLEL RESTRICTED COST 10
    AS 'MODULE_PATHNAME', 'dndtree_is_bridge';
COMMENT ON FUNCTION is_bridge(regclass, bigint, bigint) IS
    'whether there is an edge u-v whose loss parts u from v';

CREATE FUNCTION is_bridge(edges regclass, u text, v text) RETURNS boolean
    LANGUAGE c STABLE STRICT PARALLEL RESTRICTED COST 10
    AS 'MODULE_PATHNAME', 'dndtree_is_bridge';
COMMENT ON FUNCTION is_bridge(regclass, text, text) IS
    'whether there is an edge u-v whose loss parts u from v';

CREATE FUNCTION is_bridge(edges regclass, u uuid, v uuid) RETURNS boolean
    LANGUAGE c STABLE STRICT PARALLEL RESTRICTED COST 10
    AS 'MODULE_PATHNAME', 'dndtree_is_bridge';
COMMENT ON FUNCTION is_bridge(regclass, uuid, uuid) IS
    'whether there is an edge u-v whose loss parts u from v';

CREATE FUNCTION component_id(edges regclass, v bigint) RETURNS bigint
    LANGUAGE c STABLE STRICT PARALLEL RESTRICTED COST 10
    AS 'MODULE_PATHNAME', 'dndtree_component_id';
COMMENT ON FUNCTION component_id(regclass, bigint) IS 'the smallest key in the component of v';

CREATE FUNCTION component_id(edges regclass, v text) RETURNS text
    LANGUAGE c STABLE STRICT PARALLEL RESTRICTED COST 10
    AS 'MODULE_PATHNAME', 'dndtree_component_id';
COMMENT ON FUNCTION component_id(regclass, text) IS 'the smallest key in the component of v';

CREATE FUNCTION component_id(edges regclass, v uuid) RETURNS uuid
    LANGUAGE c STABLE STRICT PARALLEL RESTRICTED COST 10
    AS 'MODULE_PATHNAME', 'dndtree_component_id';
COMMENT ON FUNCTION component_id(regclass, uuid) IS 'the smallest key in the component of v';

CREATE FUNCTION two_edge_component_id(edges regclass, v bigint) RETURNS bigint
    LANGUAGE c STABLE STRICT PARALLEL RESTRICTED COST 10
    AS 'MODULE_PATHNAME', 'dndtree_two_edge_component_id';
COMMENT ON FUNCTION two_edge_component_id(regclass, bigint) IS
    'the smallest key in the 2-edge-connected component of v';

CREATE FUNCTION two_edge_component_id(edges regclass, v text) RETURNS text
    LANGUAGE c STABLE STRICT PARALLEL RESTRICTED COST 10
    AS 'MODULE_PATHNAME', 'dndtree_two_edge_component_id';
COMMENT ON FUNCTION two_edge_component_id(regclass, text) IS
    'the smallest key in the 2-edge-connected component of v';

CREATE FUNCTION two_edge_component_id(edges regclass, v uuid) RETURNS uuid
    LANGUAGE c STABLE STRICT PARALLEL RESTRICTED COST 10
    AS 'MODULE_PATHNAME', 'dndtree_two_edge_component_id';
COMMENT ON FUNCTION two_edge_component_id(regclass, uuid) IS
    'the smallest key in the 2-edge-connected component of v';

CREATE FUNCTION component_size(edges regclass, v bigint) RETURNS bigint
    LANGUAGE c STABLE STRICT PARALLEL RESTRICTED COST 10
    AS 'MODULE_PATHNAME', 'dndtree_component_size';
COMMENT ON FUNCTION component_size(regclass, bigint) IS
    'the number of vertices in the component of v';

CREATE FUNCTION component_size(edges regclass, v text) RETURNS bigint
    LANGUAGE c STABLE STRICT PARALLEL RESTRICTED COST 10
    AS 'MODULE_PATHNAME', 'dndtree_component_size';
COMMENT ON FUNCTION component_size(regclass, text) IS
    'the number of vertices in the component of v';

CREATE FUNCTION component_size(edges regclass, v uuid) RETURNS bigint
    LANGUAGE c STABLE STRICT PARALLEL RESTRICTED COST 10
    AS 'MODULE_PATHNAME', 'dndtree_component_size';
COMMENT ON FUNCTION component_size(regclass, uuid) IS
    'the number of vertices in the component of v';

CREATE FUNCTION two_edge_component_size(edges regclass, v bigint) RETURNS bigint
    LANGUAGE c STABLE STRICT PARALLEL RESTRICTED COST 10
    AS 'MODULE_PATHNAME', 'dndtree_two_edge_component_size';
COMMENT ON FUNCTION two_edge_component_size(regclass, bigint) IS
    'the number of vertices in the 2-edge-connected component of v';

CREATE FUNCTION two_edge_component_size(edges regclass, v text) RETURNS bigint
    LANGUAGE c STABLE STRICT PARALLEL RESTRICTED COST 10
    AS 'MODULE_PATHNAME', 'dndtree_two_edge_component_size';
COMMENT ON FUNCTION two_edge_component_size(regclass, text) IS
    'the number of vertices in the 2-edge-connected component of v';

CREATE FUNCTION two_edge_component_size(edges regclass, v uuid) RETURNS bigint
    LANGUAGE c STABLE STRICT PARALLEL RESTRICTED COST 10
    AS 'MODULE_PATHNAME', 'dndtree_two_edge_component_size';
COMMENT ON FUNCTION two_edge_component_size(regclass, uuid) IS
    'the number of vertices in the 2-edge-connected component of v';

CREATE FUNCTION component_count(edges regclass) RETURNS bigint
    LANGUAGE c STABLE STRICT PARALLEL RESTRICTED COST 5
    AS 'MODULE_PATHNAME', 'dndtree_component_count';
COMMENT ON FUNCTION component_count(regclass) IS 'the number of components';

CREATE FUNCTION two_edge_component_count(edges regclass) RETURNS bigint
    LANGUAGE c STABLE STRICT PARALLEL RESTRICTED COST 5
    AS 'MODULE_PATHNAME', 'dndtree_two_edge_component_count';
COMMENT ON FUNCTION two_edge_component_count(regclass) IS
    'the number of 2-edge-connected components';

CREATE FUNCTION component_members(edges regclass, v bigint) RETURNS SETOF bigint
    LANGUAGE c STABLE STRICT PARALLEL RESTRICTED COST 100 ROWS 100
    AS 'MODULE_PATHNAME', 'dndtree_component_members';
COMMENT ON FUNCTION component_members(regclass, bigint) IS
    'the vertices of the component of v, in no order';

CREATE FUNCTION component_members(edges regclass, v text) RETURNS SETOF text
    LANGUAGE c STABLE STRICT PARALLEL RESTRICTED COST 100 ROWS 100
    AS 'MODULE_PATHNAME', 'dndtree_component_members';
COMMENT ON FUNCTION component_members(regclass, text) IS
    'the vertices of the component of v, in no order';

CREATE FUNCTION component_members(edges regclass, v uuid) RETURNS SETOF uuid
    LANGUAGE c STABLE STRICT PARALLEL RESTRICTED COST 100 ROWS 100
    AS 'MODULE_PATHNAME', 'dndtree_component_members';
COMMENT ON FUNCTION component_members(regclass, uuid) IS
    'the vertices of the component of v, in no order';

CREATE FUNCTION two_edge_component_members(edges regclass, v bigint) RETURNS SETOF bigint
    LANGUAGE c STABLE STRICT PARALLEL RESTRICTED COST 100 ROWS 100
    AS 'MODULE_PATHNAME', 'dndtree_two_edge_component_members';
COMMENT ON FUNCTION two_edge_component_members(regclass, bigint) IS
    'the vertices of the 2-edge-connected component of v, in no order';

CREATE FUNCTION two_edge_component_members(edges regclass, v text) RETURNS SETOF text
    LANGUAGE c STABLE STRICT PARALLEL RESTRICTED COST 100 ROWS 100
    AS 'MODULE_PATHNAME', 'dndtree_two_edge_component_members';
COMMENT ON FUNCTION two_edge_component_members(regclass, text) IS
    'the vertices of the 2-edge-connected component of v, in no order';

CREATE FUNCTION two_edge_component_members(edges regclass, v uuid) RETURNS SETOF uuid
    LANGUAGE c STABLE STRICT PARALLEL RESTRICTED COST 100 ROWS 100
    AS 'MODULE_PATHNAME', 'dndtree_two_edge_component_members';
COMMENT ON FUNCTION two_edge_component_members(regclass, uuid) IS
    'the vertices of the 2-edge-connected component of v, in no order';

CREATE FUNCTION connecting_path(edges regclass, u bigint, v bigint) RETURNS bigint[]
    LANGUAGE c STABLE STRICT PARALLEL RESTRICTED COST 100
    AS 'MODULE_PATHNAME', 'dndtree_connecting_path';
COMMENT ON FUNCTION connecting_path(regclass, bigint, bigint) IS
    'a simple path from u to v, not necessarily the shortest; NULL if there is none';

CREATE FUNCTION connecting_path(edges regclass, u text, v text) RETURNS text[]
    LANGUAGE c STABLE STRICT PARALLEL RESTRICTED COST 100
    AS 'MODULE_PATHNAME', 'dndtree_connecting_path';
COMMENT ON FUNCTION connecting_path(regclass, text, text) IS
    'a simple path from u to v, not necessarily the shortest; NULL if there is none';

CREATE FUNCTION connecting_path(edges regclass, u uuid, v uuid) RETURNS uuid[]
    LANGUAGE c STABLE STRICT PARALLEL RESTRICTED COST 100
    AS 'MODULE_PATHNAME', 'dndtree_connecting_path';
COMMENT ON FUNCTION connecting_path(regclass, uuid, uuid) IS
    'a simple path from u to v, not necessarily the shortest; NULL if there is none';

CREATE FUNCTION bridges_between(edges regclass, u bigint, v bigint)
    RETURNS TABLE (source bigint, target bigint)
    LANGUAGE c STABLE STRICT PARALLEL RESTRICTED COST 100 ROWS 5
    AS 'MODULE_PATHNAME', 'dndtree_bridges_between';
COMMENT ON FUNCTION bridges_between(regclass, bigint, bigint) IS
    'each edge whose loss parts u from v, in order and direction from u';

CREATE FUNCTION bridges_between(edges regclass, u text, v text)
    RETURNS TABLE (source text, target text)
    LANGUAGE c STABLE STRICT PARALLEL RESTRICTED COST 100 ROWS 5
    AS 'MODULE_PATHNAME', 'dndtree_bridges_between';
COMMENT ON FUNCTION bridges_between(regclass, text, text) IS
    'each edge whose loss parts u from v, in order and direction from u';

CREATE FUNCTION bridges_between(edges regclass, u uuid, v uuid)
    RETURNS TABLE (source uuid, target uuid)
    LANGUAGE c STABLE STRICT PARALLEL RESTRICTED COST 100 ROWS 5
    AS 'MODULE_PATHNAME', 'dndtree_bridges_between';
COMMENT ON FUNCTION bridges_between(regclass, uuid, uuid) IS
    'each edge whose loss parts u from v, in order and direction from u';

CREATE FUNCTION components(edges regclass) RETURNS TABLE (component_id bigint, size bigint)
    LANGUAGE c STABLE STRICT PARALLEL RESTRICTED COST 10000 ROWS 1000
    AS 'MODULE_PATHNAME', 'dndtree_components';
COMMENT ON FUNCTION components(regclass) IS 'all components, by smallest key';

CREATE FUNCTION components(edges regclass, key_type anyelement)
    RETURNS TABLE (component_id anyelement, size bigint)
    LANGUAGE c STABLE PARALLEL RESTRICTED COST 10000 ROWS 1000
    AS 'MODULE_PATHNAME', 'dndtree_components';
COMMENT ON FUNCTION components(regclass, anyelement) IS 'all components, by smallest key';

CREATE FUNCTION two_edge_components(edges regclass) RETURNS TABLE (component_id bigint, size bigint)
    LANGUAGE c STABLE STRICT PARALLEL RESTRICTED COST 10000 ROWS 1000
    AS 'MODULE_PATHNAME', 'dndtree_two_edge_components';
COMMENT ON FUNCTION two_edge_components(regclass) IS
    'all 2-edge-connected components, by smallest key';

CREATE FUNCTION two_edge_components(edges regclass, key_type anyelement)
    RETURNS TABLE (component_id anyelement, size bigint)
    LANGUAGE c STABLE PARALLEL RESTRICTED COST 10000 ROWS 1000
    AS 'MODULE_PATHNAME', 'dndtree_two_edge_components';
COMMENT ON FUNCTION two_edge_components(regclass, anyelement) IS
    'all 2-edge-connected components, by smallest key';

CREATE FUNCTION vertices(edges regclass)
    RETURNS TABLE (vertex bigint, component_id bigint, two_edge_component_id bigint)
    LANGUAGE c STABLE STRICT PARALLEL RESTRICTED COST 10000 ROWS 10000
    AS 'MODULE_PATHNAME', 'dndtree_vertices';
COMMENT ON FUNCTION vertices(regclass) IS 'all vertices, with the ids of their components';

CREATE FUNCTION vertices(edges regclass, key_type anyelement)
    RETURNS TABLE (vertex anyelement, component_id anyelement, two_edge_component_id anyelement)
    LANGUAGE c STABLE PARALLEL RESTRICTED COST 10000 ROWS 10000
    AS 'MODULE_PATHNAME', 'dndtree_vertices';
COMMENT ON FUNCTION vertices(regclass, anyelement) IS
    'all vertices, with the ids of their components';

CREATE FUNCTION bridges(edges regclass) RETURNS TABLE (source bigint, target bigint)
    LANGUAGE c STABLE STRICT PARALLEL RESTRICTED COST 10000 ROWS 1000
    AS 'MODULE_PATHNAME', 'dndtree_bridges';
COMMENT ON FUNCTION bridges(regclass) IS
    'all edges whose loss parts their ends, with source < target';

CREATE FUNCTION bridges(edges regclass, key_type anyelement)
    RETURNS TABLE (source anyelement, target anyelement)
    LANGUAGE c STABLE PARALLEL RESTRICTED COST 10000 ROWS 1000
    AS 'MODULE_PATHNAME', 'dndtree_bridges';
COMMENT ON FUNCTION bridges(regclass, anyelement) IS
    'all edges whose loss parts their ends, with source < target';

-- Internals

-- Schema tools that replay a list of schemas create this one before the extension.
DO $$
BEGIN
    IF EXISTS (SELECT FROM pg_namespace n JOIN pg_roles r ON r.oid = n.nspowner
               WHERE nspname = 'dndtree_internal' AND rolsuper) THEN
        DROP SCHEMA dndtree_internal;  -- fails unless it is empty
    END IF;
END
$$;
CREATE SCHEMA dndtree_internal;
COMMENT ON SCHEMA dndtree_internal IS 'private objects of the dndtree extension';

-- The library writes this directly. It is a materialized view because that is
-- WAL-logged and vacuumed like a table, but takes no DML and is in no publication,
-- not even one FOR ALL TABLES.
CREATE MATERIALIZED VIEW dndtree_internal.change_log (capture, xid, chunk, stamp, changes)
    WITH (vacuum_truncate = false)  -- its lock would cancel readers on standbys
    AS SELECT 0::oid, 0::bigint, 0, 0::bigint, ''::bytea WHERE false;
CREATE INDEX change_log_index ON dndtree_internal.change_log (capture, xid, chunk);
ALTER MATERIALIZED VIEW dndtree_internal.change_log ALTER changes SET STATISTICS 0;
COMMENT ON MATERIALIZED VIEW dndtree_internal.change_log IS 'recent changes to indexed relations';
COMMENT ON INDEX dndtree_internal.change_log_index IS 'finds the changes between two snapshots';

-- Take back what ALTER DEFAULT PRIVILEGES has given away.
DO $$
DECLARE
    role text;
BEGIN
    FOR role IN
        SELECT rolname FROM pg_roles
        WHERE rolname <> current_user
          AND oid IN (SELECT (aclexplode(defaclacl)).grantee FROM pg_default_acl)
        UNION SELECT 'public'
    LOOP
        EXECUTE pg_catalog.format('REVOKE ALL ON SCHEMA dndtree_internal FROM %1$I;'
                                  'REVOKE ALL ON dndtree_internal.change_log FROM %1$I', role);
    END LOOP;
END
$$;

-- Status

CREATE FUNCTION dndtree_internal.index_status()
    RETURNS TABLE (edges regclass, source_column name, target_column name, key_type text,
                   two_edge boolean, parallel_edges boolean, loaded boolean, vertex_count bigint,
                   edge_count bigint, memory_bytes bigint, builds bigint)
    LANGUAGE c STABLE PARALLEL RESTRICTED COST 1000 ROWS 10
    AS 'MODULE_PATHNAME', 'dndtree_index_status';
COMMENT ON FUNCTION dndtree_internal.index_status IS 'the rows of dnd_indexes';

CREATE VIEW dnd_indexes AS SELECT * FROM dndtree_internal.index_status();
COMMENT ON VIEW dnd_indexes IS 'this database''s dndtree indexes';

-- "WHERE edges = 'name'" would need a cast to regclass, which an argument does not.
CREATE FUNCTION dnd_index_status(edges regclass)
    RETURNS SETOF dnd_indexes STABLE STRICT PARALLEL RESTRICTED ROWS 1
    BEGIN ATOMIC SELECT * FROM dnd_indexes AS i WHERE i.edges::oid = $1::oid; END;
COMMENT ON FUNCTION dnd_index_status IS 'a relation''s row of dnd_indexes, if it has an index';

CREATE FUNCTION dndtree_internal.memory_status(OUT used_bytes bigint, OUT reserved_bytes bigint,
                                               OUT max_bytes bigint)
    LANGUAGE c PARALLEL RESTRICTED AS 'MODULE_PATHNAME', 'dndtree_memory_status';
COMMENT ON FUNCTION dndtree_internal.memory_status IS 'the row of dnd_memory';

CREATE VIEW dnd_memory AS SELECT * FROM dndtree_internal.memory_status();
COMMENT ON VIEW dnd_memory IS 'the shared memory of all dndtree indexes on this server';

GRANT SELECT ON dnd_indexes TO PUBLIC;
GRANT SELECT ON dnd_memory TO pg_monitor;

-- Following DDL

CREATE FUNCTION dndtree_internal.before_ddl()
    RETURNS event_trigger LANGUAGE c AS 'MODULE_PATHNAME', 'dndtree_before_ddl';
CREATE FUNCTION dndtree_internal.after_alter_table()
    RETURNS event_trigger LANGUAGE c AS 'MODULE_PATHNAME', 'dndtree_after_alter_table';
CREATE FUNCTION dndtree_internal.after_drop()
    RETURNS event_trigger LANGUAGE c AS 'MODULE_PATHNAME', 'dndtree_after_drop';
COMMENT ON FUNCTION dndtree_internal.before_ddl IS 'for event trigger dndtree_before_ddl';
COMMENT ON FUNCTION dndtree_internal.after_alter_table IS
    'for event trigger dndtree_after_alter_table';
COMMENT ON FUNCTION dndtree_internal.after_drop IS 'for event trigger dndtree_after_drop';

CREATE EVENT TRIGGER dndtree_before_ddl ON ddl_command_start
    WHEN TAG IN ('ALTER TABLE', 'DROP EXTENSION', 'DROP OWNED', 'DROP SCHEMA')
    EXECUTE FUNCTION dndtree_internal.before_ddl();
CREATE EVENT TRIGGER dndtree_after_alter_table ON ddl_command_end WHEN TAG IN ('ALTER TABLE')
    EXECUTE FUNCTION dndtree_internal.after_alter_table();
CREATE EVENT TRIGGER dndtree_after_drop ON sql_drop
    EXECUTE FUNCTION dndtree_internal.after_drop();
ALTER EVENT TRIGGER dndtree_before_ddl ENABLE ALWAYS;
ALTER EVENT TRIGGER dndtree_after_alter_table ENABLE ALWAYS;
ALTER EVENT TRIGGER dndtree_after_drop ENABLE ALWAYS;
COMMENT ON EVENT TRIGGER dndtree_before_ddl IS 'lets a key column change its type';
COMMENT ON EVENT TRIGGER dndtree_after_alter_table IS 'keeps capture triggers enabled ALWAYS';
COMMENT ON EVENT TRIGGER dndtree_after_drop IS 'removes what is left of a dropped index';
