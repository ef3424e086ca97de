-- WHERE connected(edges, u, key) through a b-tree on key.
CREATE SCHEMA filters;
SET search_path = filters, public;
SET enable_bitmapscan = off;

-- How a query reads its tables, and how many rows the planner expects of it.
CREATE FUNCTION plan_of(query text, OUT scans jsonb, OUT expected_rows int) LANGUAGE plpgsql AS $$
DECLARE
    plan jsonb;
BEGIN
    EXECUTE 'EXPLAIN (FORMAT json) ' || query INTO plan;
    SELECT jsonb_agg(CASE WHEN node ->> 'Index Cond' ~ 'members' THEN 'members'
                          WHEN (node -> 'Plans')::text ~ 'members' THEN 'bitmap of members'
                          WHEN node ? 'Index Cond' THEN 'other' ELSE 'all' END) INTO scans
    FROM jsonb_path_query(plan, 'strict $.** ? (exists(@."Relation Name"))') node;
    expected_rows := plan #>> '{0,Plan,Plan Rows}';
END $$;

-- Triangles with a tail up to 3,999, and then one long path.
CREATE TABLE e (source bigint, target bigint);
INSERT INTO e SELECT 4 * i + a, 4 * i + b
    FROM generate_series(0, 999) i, (VALUES (0, 1), (1, 2), (2, 0), (2, 3)) v (a, b);
INSERT INTO e SELECT i, i + 1 FROM generate_series(4000, 9998) i;
CREATE VIEW t AS SELECT concat('k', source) AS source, concat('k', target) AS target FROM e;
CREATE VIEW u AS SELECT md5(source::text)::uuid AS source, md5(target::text)::uuid AS target FROM e;
SELECT dnd_create_index('e'), dnd_create_index('t'), dnd_create_index('u');

CREATE DOMAIN id AS int;
CREATE TABLE nodes AS
    SELECT i::bigint AS big, i AS int, i::smallint AS small, i::id AS id, 'k' || i AS name,
           ('k' || i)::varchar(9) AS short, md5(i::text)::uuid AS uuid, '0' || i AS digits,
           i::bigint AS hashed, i::bigint AS second
    FROM generate_series(0, 9999) i;
SELECT format('CREATE INDEX ON nodes %s', columns)
FROM unnest(ARRAY['(big)', '(int)', '(small)', '(id)', '(name)', '(short text_pattern_ops)', '(uuid)',
                  '(digits)', 'USING hash (hashed)', '((big % 2), second)']) columns \gexec
ANALYZE nodes;

CREATE FUNCTION try(condition text, OUT scans jsonb, OUT expected_rows int, OUT rows bigint,
                    OUT lowest bigint, OUT highest bigint) LANGUAGE plpgsql AS $$
BEGIN
    SELECT * INTO scans, expected_rows FROM plan_of('SELECT * FROM nodes WHERE ' || condition);
    EXECUTE 'SELECT count(*), min(big), max(big) FROM nodes WHERE ' || condition
        INTO rows, lowest, highest;
END $$;

SET dndtree.default_graph = t;
SELECT condition, try.* FROM unnest(ARRAY[
    $$connected('e', 9, big)$$, $$connected('e', big, 9)$$, $$two_edge_connected('e', 9, big)$$,
    $$connected('e', 9, int)$$, $$two_edge_connected('e', small, 11)$$, $$connected('e', 9, id)$$,
    $$connected('t', 'k9', name)$$, $$connected('t', 'k9', short)$$, $$connected('k9', name)$$,
    $$connected('u', md5('9')::uuid, uuid)$$,
    -- A giant is scanned, unless another condition does better.
    $$connected('e', 5000, big)$$, $$two_edge_connected('e', 5000, big)$$,
    $$connected('e', 5000, big) AND big BETWEEN 3990 AND 4009$$,
    -- Nor does it spoil a look-up, or multiply with another array.
    $$connected('e', 9, big) AND big = 10$$, $$connected('e', 9, big) AND big IN (7, 8)$$,
    -- '09' names vertex 9, but does not equal it.
    $$connected('e', '9'::text, digits)$$,
    $$connected('e', 9, hashed)$$, $$big % 2 = 0 AND connected('e', 9, second)$$,
    $$connected('e', big, second)$$]) condition, try(condition);
RESET dndtree.default_graph;

BEGIN;
SET LOCAL enable_bitmapscan = on;
SELECT * FROM try($$connected('e', 9, big) OR connected('t', 'k20', name)$$);
ROLLBACK;

-- A lone key finds its own row.
DELETE FROM e WHERE target = 3;
SELECT * FROM try($$connected('e', 3, big)$$);

-- Joins, and the listing functions.
CREATE TABLE few AS SELECT * FROM (VALUES (1), (9), (NULL)) v (key);
ANALYZE few;
CREATE TABLE small AS SELECT * FROM e WHERE source < 4000;
SELECT dnd_create_index('small');
SELECT * FROM plan_of($$SELECT * FROM few JOIN nodes ON connected('small', key, int)$$);
SELECT key, array_agg(big ORDER BY big)
FROM few JOIN nodes ON connected('small', key, int) GROUP BY key ORDER BY key;
INSERT INTO small SELECT 100, i FROM generate_series(104, 600, 4) i;
SELECT size, plan_of.scans FROM unnest('{9,100}'::int[]) u, component_size('small', u) size,
    plan_of(format($$SELECT * FROM few JOIN nodes ON key = int WHERE connected('small', %s, int)$$, u));
SELECT * FROM try($$connected('small', 100, int) AND connected('small', 101, int)$$);
CREATE FUNCTION explained(query text) RETURNS SETOF text LANGUAGE plpgsql
    AS $$BEGIN RETURN QUERY EXECUTE 'EXPLAIN ' || query; END$$;
SELECT count(*) AS arrays FROM explained($$SELECT * FROM nodes
    WHERE connected('small', 100, int) AND connected('small', 101, int)$$) line,
    regexp_matches(line, 'members', 'g');
DELETE FROM small WHERE source = 100 AND target > 103;
SELECT (plan_of(format('SELECT * FROM %s(%L, %s)', name, 'e', key))).expected_rows, name, key
FROM unnest('{component_members,two_edge_component_members}'::text[]) name,
     unnest('{9,5000}'::int[]) key;

-- A cached plan follows the graph, and gives way to a scan once the component is a giant.
PREPARE near_nine AS SELECT count(*) FROM nodes WHERE connected('e', 9, big);
EXECUTE near_nine;
BEGIN;
INSERT INTO e VALUES (9, 12);
EXECUTE near_nine;
ROLLBACK;
INSERT INTO e VALUES (9, 5000);
SELECT scans FROM plan_of('EXECUTE near_nine');
EXECUTE near_nine;
SELECT scans FROM plan_of('EXECUTE near_nine');
DELETE FROM e WHERE (source, target) = (9, 5000);
EXECUTE near_nine;

SET plan_cache_mode = force_generic_plan;
PREPARE near(int) AS SELECT count(*) FROM nodes WHERE connected('small', $1, int);
SELECT scans FROM plan_of('EXECUTE near(9)');
EXECUTE near(9);
EXECUTE near(1);
EXECUTE near(NULL);
RESET plan_cache_mode;

-- It is made again when text no longer compares as it is.
CREATE TABLE spelled (source text, target text);
INSERT INTO spelled VALUES ('9', '10');
SELECT dnd_create_index('spelled');
PREPARE named AS SELECT count(*) FROM nodes WHERE connected('spelled', '9', digits);
PREPARE unnamed AS SELECT count(*) FROM nodes WHERE connected('9', digits);
SET dndtree.default_graph = spelled;
SELECT scans FROM plan_of('EXECUTE named') UNION ALL SELECT scans FROM plan_of('EXECUTE unnamed');
EXECUTE unnamed;
SET dndtree.default_graph = e;
EXECUTE unnamed;
RESET dndtree.default_graph;
EXECUTE named;
ALTER TABLE spelled ALTER source TYPE int USING source::int, ALTER target TYPE int USING target::int;
EXECUTE named;

-- Folded keys need a column that folds them too.
SET client_min_messages = warning;
CREATE EXTENSION IF NOT EXISTS citext SCHEMA filters;
RESET client_min_messages;
CREATE TABLE folded (source citext, target citext);
INSERT INTO folded VALUES ('K1', 'k2');
SELECT dnd_create_index('folded');
ALTER TABLE nodes ADD upper text, ADD any_case citext;
UPDATE nodes SET upper = upper(name), any_case = upper(name);
CREATE INDEX ON nodes (upper);
CREATE INDEX ON nodes (any_case);
ANALYZE nodes;
SELECT condition, try.* FROM unnest(ARRAY[
    $$connected('folded', 'k1', upper)$$, $$connected('folded', 'k1', any_case)$$,
    $$connected('t', 'k9', any_case)$$]) condition, try(condition);

-- Grouping sets put NULL in place of the cast, and not of the column.
SELECT int::bigint, connected('e', 9, int::bigint) FROM nodes WHERE int IN (7, 8)
GROUP BY ROLLUP (int::bigint) ORDER BY 1;

-- A statement that may check rows again lists only a small component.
INSERT INTO e SELECT 0, 4 * i FROM generate_series(1, 59) i;
SET cpu_tuple_cost = 1;
SELECT query, scans -> -1 AS scan FROM unnest(ARRAY[
    $$SELECT * FROM nodes WHERE connected('e', 0, big)$$,
    $$SELECT * FROM nodes WHERE connected('e', 0, big) FOR UPDATE$$,
    $$DELETE FROM nodes WHERE connected('e', 0, big)$$,
    $$DELETE FROM nodes WHERE connected('e', 1000, big)$$]) query, plan_of(query);
RESET cpu_tuple_cost;
DELETE FROM e WHERE source = 0 AND target > 3;

-- Planning starts no build, and reports no error.
VACUUM FULL e;
SELECT builds('e') AS before \gset
SELECT * FROM plan_of($$SELECT * FROM nodes WHERE connected('e', 9, big)$$);
SELECT loaded, builds - :before AS builds FROM dnd_index_status('e');
SELECT rows FROM try($$connected('e', 9, big)$$);
SELECT count(*) FROM plan_of($$SELECT * FROM nodes WHERE connected('few', 9, big)$$);
SELECT count(*) FROM plan_of($$SELECT * FROM nodes WHERE connected('e', 'nine', name)$$);

-- Planning in a trigger does not cost it the one build that its statement needs.
CREATE TABLE events (key bigint);
CREATE FUNCTION count_near() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
    EXECUTE 'SELECT count(*) FROM nodes WHERE connected(''e'', $1, big)' USING NEW.key;
    RETURN NULL;
END $$;
CREATE TRIGGER count_near AFTER INSERT ON events FOR EACH ROW EXECUTE FUNCTION count_near();
SELECT builds('e') AS before \gset
WITH w AS (INSERT INTO e SELECT i, i + 1 FROM generate_series(20001, 20005) i)
INSERT INTO events SELECT generate_series(20001, 20005);
SELECT builds('e') - :before AS builds;

-- Estimates tell nothing to a role that may not read the graph.
CREATE ROLE regress_filter;
GRANT USAGE ON SCHEMA filters TO regress_filter;
GRANT SELECT ON nodes TO regress_filter;
SET ROLE regress_filter;
SELECT (plan_of(format('SELECT * FROM nodes WHERE connected(%L, %s, big)', 'e', key))).*
FROM unnest('{9,5000}'::int[]) key;
SELECT sqlstate_of($$SELECT * FROM nodes WHERE connected('e', 9, int)$$);
RESET ROLE;

-- Nor does a stand-in get round a revoked function.
BEGIN;
GRANT SELECT ON e TO regress_filter;
REVOKE EXECUTE ON FUNCTION connected(regclass, bigint, bigint) FROM PUBLIC;
SET ROLE regress_filter;
SELECT sqlstate_of($$SELECT * FROM nodes WHERE connected('e', 9, int)$$);
ROLLBACK;

SELECT sqlstate_of($$SELECT dndtree_internal.connected('e', 'a'::text, 1)$$),
       sqlstate_of($$SELECT dndtree_internal.members('e', 1.5, false, 1)$$);

SET client_min_messages = warning;
DROP SCHEMA filters CASCADE;
DROP ROLE regress_filter;
