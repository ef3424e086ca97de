-- Who may do what.
CREATE ROLE regress_owner;
CREATE ROLE regress_reader;
CREATE ROLE regress_writer;
CREATE SCHEMA office AUTHORIZATION regress_owner;
GRANT USAGE, CREATE ON SCHEMA office TO PUBLIC;
SET search_path = office, public;

-- An owner needs no other right.
SET ROLE regress_owner;
CREATE TABLE contacts (source int, target int, secret boolean DEFAULT false);
INSERT INTO contacts VALUES (1, 2, false), (2, 3, true);
CREATE VIEW open_contacts AS SELECT source, target FROM contacts WHERE NOT secret;
SELECT dnd_create_index('contacts'), dnd_create_index('open_contacts');
SELECT dnd_reindex('contacts'), dnd_verify('contacts');
CREATE VIEW counts AS
    SELECT edges, vertex_count, edge_count, memory_bytes > 0 AS memory FROM dnd_indexes
    WHERE edges IN ('contacts', 'open_contacts') ORDER BY edges::text;
GRANT SELECT ON counts TO PUBLIC;

-- No grant lets another role manage the index, not even by way of its own view.
GRANT ALL ON contacts TO regress_writer;
SET ROLE regress_writer;
SELECT dnd_drop_index('contacts');
CREATE VIEW borrowed AS TABLE contacts;
SELECT sqlstate_of($$SELECT dnd_reindex('contacts')$$) AS reindex,
       sqlstate_of($$SELECT dnd_create_index('contacts')$$) AS create,
       sqlstate_of($$SELECT dnd_create_index('borrowed')$$) AS on_view;

-- Writing takes only the right to write.
SET ROLE regress_owner;
REVOKE ALL ON contacts FROM regress_writer;
GRANT INSERT ON contacts TO regress_writer;
SET ROLE regress_writer;
INSERT INTO contacts VALUES (3, 4);

-- Without SELECT, every function that takes a relation refuses.
SET ROLE regress_reader;
SELECT connected('contacts', 1, 4);
SELECT sqlstate_of(format('SELECT %s(%s)', proname, (
           SELECT string_agg(CASE t::regtype::text WHEN 'regclass' THEN '''contacts'''
                                                   WHEN 'anyelement' THEN 'NULL::text'
                                                   WHEN 'uuid' THEN 'gen_random_uuid()'
                                                   WHEN 'bigint[]' THEN 'ARRAY[1]'
                                                   WHEN 'text[]' THEN 'ARRAY[''1'']'
                                                   WHEN 'uuid[]' THEN 'ARRAY[gen_random_uuid()]'
                                                   ELSE '1::' || t::regtype END, ', ')
           FROM unnest(proargtypes) t))) AS state, count(DISTINCT proname) AS functions
FROM pg_proc WHERE probin ~ 'dndtree' AND proargtypes[0] = 'regclass'::regtype AND provolatile = 's'
GROUP BY 1;
SET dndtree.default_graph = 'contacts';
SELECT sqlstate_of('SELECT connected(1, 4)');
TABLE counts;

-- One key column is not enough, and both are.
SET ROLE regress_owner;
GRANT SELECT (source, secret) ON contacts TO regress_reader;
SET ROLE regress_reader;
SELECT sqlstate_of('SELECT connected(1, 4)');
SET ROLE regress_owner;
GRANT SELECT (target) ON contacts TO regress_reader;
SET ROLE regress_reader;
PREPARE ask AS SELECT connected('contacts', 1, 4);
EXECUTE ask;
TABLE counts;

-- A prepared statement and an open cursor keep no right that is taken away.
BEGIN;
DECLARE rows CURSOR FOR SELECT connected('contacts', 1, v) FROM generate_series(1, 4) v;
FETCH rows;
SET ROLE regress_writer;
FETCH rows;
ROLLBACK;
SET ROLE regress_owner;
REVOKE ALL ON contacts FROM regress_reader;
SET ROLE regress_reader;
SELECT sqlstate_of('EXECUTE ask');

-- Nor does one statement lend a function's rights to its caller.
SET ROLE regress_owner;
CREATE FUNCTION as_owner() RETURNS boolean LANGUAGE sql STABLE SECURITY DEFINER
    AS $$SELECT connected('contacts', 1, 4)$$;
SET ROLE regress_reader;
SELECT as_owner();
SELECT sqlstate_of($$SELECT as_owner(), connected('contacts', 1, 4)$$);

-- Row-level security refuses those to whom it applies.
SET ROLE regress_owner;
GRANT SELECT ON contacts TO regress_reader;
SET ROLE regress_reader;
EXECUTE ask;
SET ROLE regress_owner;
ALTER TABLE contacts ENABLE ROW LEVEL SECURITY;
CREATE POLICY discreet ON contacts USING (NOT secret);
EXECUTE ask;
SET ROLE regress_reader;
EXECUTE ask;
TABLE counts;
RESET ROLE;
ALTER ROLE regress_reader BYPASSRLS;
SET ROLE regress_reader;
EXECUTE ask;
RESET ROLE;
ALTER ROLE regress_reader NOBYPASSRLS;

-- A view reads with its owner's rights, unless it is told to use its invoker's.
GRANT SELECT ON open_contacts TO regress_reader;
PREPARE ask_view AS SELECT component_count('open_contacts');
SET ROLE regress_reader;
EXECUTE ask_view;
SET ROLE regress_owner;
ALTER TABLE contacts FORCE ROW LEVEL SECURITY;
SELECT sqlstate_of('EXECUTE ask') AS on_table, sqlstate_of('EXECUTE ask_view') AS on_view;
ALTER TABLE contacts DISABLE ROW LEVEL SECURITY;
REVOKE SELECT ON contacts FROM regress_reader;
SET ROLE regress_reader;
EXECUTE ask_view;
SET ROLE regress_owner;
ALTER VIEW open_contacts SET (security_invoker);
SET ROLE regress_reader;
EXECUTE ask_view;

-- The change log is closed, and the server's memory is for monitors.
SET ROLE regress_owner;
SELECT command, sqlstate_of(command) FROM unnest(ARRAY[
    'TABLE dndtree_internal.change_log',
    'DELETE FROM dndtree_internal.change_log',
    'REFRESH MATERIALIZED VIEW dndtree_internal.change_log',
    'TABLE dnd_memory']) command;
SET ROLE pg_monitor;
SELECT used_bytes > 0 AS in_use FROM dnd_memory;

RESET ROLE;
SET client_min_messages = warning;
DROP SCHEMA office CASCADE;
DROP ROLE regress_owner, regress_reader, regress_writer;
