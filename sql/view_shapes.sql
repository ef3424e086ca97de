-- Views with several edges a row, and over several tables. Each is compared with a query of it.
CREATE SCHEMA shapes;
SET search_path = shapes, public;
CREATE TYPE spot AS (gone int, x int, y int);
ALTER TYPE spot DROP ATTRIBUTE gone;
CREATE TABLE a (id int, n smallint, xs int[], ys int[], doc jsonb, spots spot[], code char(3));
CREATE TABLE b (id bigint, n int, xs int[], word varchar(9));
CREATE TABLE p (id int, n int, xs int[]) PARTITION BY RANGE (id);
CREATE TABLE p_low (xs int[], n int, id int) PARTITION BY RANGE (id);
CREATE TABLE p_lowest PARTITION OF p_low FOR VALUES FROM (MINVALUE) TO (2);
CREATE TABLE p_lower PARTITION OF p_low DEFAULT;
ALTER TABLE p ATTACH PARTITION p_low FOR VALUES FROM (MINVALUE) TO (4);
CREATE TABLE p_high PARTITION OF p DEFAULT;

CREATE FUNCTION steps(xs int[], OUT here int, OUT next int) RETURNS SETOF record
    LANGUAGE sql IMMUTABLE AS 'SELECT xs[i], xs[i + 1] FROM generate_subscripts(xs, 1) i';
CREATE FUNCTION around(n int) RETURNS SETOF record LANGUAGE plpgsql IMMUTABLE
    AS $$ BEGIN RETURN QUERY VALUES (n - 1, n), (n, n + 1); END $$;
CREATE FUNCTION grown(xs int[]) RETURNS int[] LANGUAGE plpgsql IMMUTABLE
    AS $$ BEGIN xs := xs || 1; RETURN xs; END $$;

CREATE TABLE shape (name text, query text);
INSERT INTO shape VALUES
    ('select_list', 'SELECT id, unnest(xs) FROM a'),
    ('lockstep', 'SELECT unnest(xs), unnest(ys) FROM a'),
    ('other_column', 'SELECT id, n, unnest(xs), now() FROM a'),
    ('sort_column', 'SELECT id, n FROM a ORDER BY unnest(xs)'),
    ('folded_away', 'SELECT id, n, NULL::int + unnest(xs) FROM a'),
    ('nested', 'SELECT unnest(ys), generate_series(1, unnest(xs) % 3) + unnest(xs) FROM a'),
    ('padded', 'SELECT coalesce(x, 0), coalesce(y, 1) FROM a, unnest(xs, ys) u (x, y)'),
    ('two_laterals', 'SELECT x, y FROM a, unnest(xs) x CROSS JOIN LATERAL unnest(ys) y WHERE x < y'),
    ('chained', 'SELECT id, y FROM a, unnest(xs) x, generate_series(x, x + n % 2) y'),
    ('table_last', 'SELECT id + i, unnest(xs) FROM generate_series(0, 1) i, a'),
    ('ordinality', 'SELECT x, i FROM a, unnest(xs) WITH ORDINALITY u (x, i) WHERE i > 1'),
    ('rows_from', 'SELECT s.next, i + coalesce(m, 0) FROM a,
         ROWS FROM (steps(xs), abs(n)) WITH ORDINALITY s (here, next, m, i)'),
    ('composites', 'SELECT x, y FROM a, unnest(spots)'),
    ('fields', 'SELECT (steps(xs)).* FROM a'),
    ('column_list', 'SELECT l, r FROM a, around(n) AS (l int, r int)'),
    ('relabeled', $$SELECT k::text, v FROM b,
         unnest(ARRAY[(n, word), NULL, (1, 'x'::varchar(9))]) u (k int, v text)$$),
    ('expanded', 'SELECT cardinality(grown(g)), cardinality(g) FROM a, grown(xs) g'),
    ('guarded', $$SELECT id::text, e FROM a, jsonb_array_elements_text(doc) e
         WHERE jsonb_typeof(doc) = 'array' AND e <> '3'$$),
    ('each', $$SELECT key, value FROM a, jsonb_each_text(jsonb_set('{}', '{k}', doc))$$),
    ('lateral_values', 'SELECT l, r FROM a, LATERAL (VALUES (id, n), (n, xs[1])) v (l, r)'),
    ('values_first', 'SELECT k, x FROM (VALUES (1), (2)) c (k) JOIN a ON n > k,
         LATERAL (VALUES (xs), (ys)) v (list), unnest(list) x'),
    ('join_using', 'SELECT j.id, j.n FROM (b JOIN LATERAL unnest(xs) u (id) USING (id)) j'),
    ('left_join', 'SELECT id, coalesce(x, 9) FROM a LEFT JOIN LATERAL unnest(xs) x ON x > n'),
    ('left_values', 'SELECT id, n FROM a LEFT JOIN (VALUES (1), (1)) v (k) ON k = n % 2'),
    ('formatted', $$SELECT concat_ws(':', n, code, xs[:1]), format('%L', concat(VARIADIC ys)) FROM a$$),
    ('one_table_twice', 'SELECT id, n FROM a UNION ALL SELECT id, unnest(xs) FROM a WHERE n > 2'),
    ('widened', 'SELECT n, id FROM a UNION ALL (SELECT id, n FROM b UNION ALL
         (SELECT n, unnest(xs) FROM p UNION ALL SELECT id, 1 FROM p ORDER BY 1))'),
    ('to_text', $$SELECT n::text, 'x' FROM b UNION ALL SELECT code, code FROM a
         UNION ALL SELECT word, NULL FROM b UNION ALL SELECT word, id::text FROM b$$),
    ('with_partitions', 'SELECT id, n FROM p_lowest UNION ALL SELECT id, unnest(xs) FROM p
         UNION ALL SELECT n, xs[1] FROM p_low'),
    ('siblings', 'SELECT id, n FROM p_low UNION ALL SELECT n, unnest(xs) FROM p_high');

CREATE FUNCTION pick() RETURNS int LANGUAGE sql AS 'SELECT nullif(floor(random() * 9)::int, 8)';
CREATE FUNCTION picks() RETURNS int[] LANGUAGE sql
    AS 'SELECT array(SELECT pick() FROM generate_series(2, pick() % 5)) WHERE pick() > 0';
CREATE PROCEDURE write() LANGUAGE sql AS $$
    INSERT INTO a SELECT pick(), pick(), picks(), picks(),
                         CASE WHEN pick() > 2 THEN to_jsonb(picks()) ELSE '7' END,
                         ARRAY[(pick(), pick())::spot, NULL], pick()
    FROM generate_series(1, 2);
    INSERT INTO b SELECT pick(), pick(), picks(), pick() FROM generate_series(1, 2);
    INSERT INTO p SELECT pick(), pick(), picks() FROM generate_series(1, 3);
    UPDATE a SET xs = xs[2:] || pick(), n = n + 1 WHERE pick() < 2;
    UPDATE b SET xs = picks(), word = pick() WHERE pick() < 2;
    UPDATE p SET id = pick(), xs = pick() || xs[:1] WHERE pick() < 2;
    DELETE FROM a WHERE pick() < 2;
    DELETE FROM b WHERE pick() < 2;
    DELETE FROM p WHERE pick() < 2;
$$;
CREATE PROCEDURE compare() LANGUAGE plpgsql AS $$
DECLARE
    view regclass;
BEGIN
    FOR view IN SELECT name FROM shape LOOP
        PERFORM oracle.agrees(view), dnd_verify(view);
    END LOOP;
EXCEPTION WHEN raise_exception THEN
    RAISE '%: %', view, SQLERRM;
END
$$;

SELECT setseed(0.14);
CALL write();
DO $$
DECLARE
    one shape;
BEGIN
    FOR one IN TABLE shape LOOP
        EXECUTE format('CREATE VIEW %I (source, target) AS %s', one.name, one.query);
        PERFORM dnd_create_index(one.name::regclass);
    END LOOP;
    COMMIT;
    FOR round IN 1 .. 6 LOOP
        CALL write();
        CALL compare();  -- with the transaction's own changes
        BEGIN
            CALL write();
            PERFORM component_count(name::regclass) FROM shape;
            RAISE division_by_zero;
        EXCEPTION WHEN division_by_zero THEN
            CALL write();
        END;
        COMMIT;
        CALL compare();  -- from the log
    END LOOP;
END
$$;
SELECT count(*) AS views, max(builds(name::regclass)) AS builds FROM shape;

-- An update logs only the edges that differ: here two, of three bytes each.
CREATE TABLE lists (id int, xs int[], note text);
CREATE VIEW listed AS SELECT id AS source, unnest(xs) AS target FROM lists;
INSERT INTO lists SELECT 0, array(SELECT generate_series(1, n)) FROM unnest('{5, 20000}'::int[]) n;
SELECT dnd_create_index('listed');
CREATE VIEW logged AS
    SELECT count(*) AS records, sum(length(changes)) AS bytes
    FROM dndtree_internal.change_log l (capture, xid, chunk, stamp, changes)
    JOIN pg_trigger t ON t.oid = capture WHERE tgrelid = 'lists'::regclass;
UPDATE lists SET note = 'no edge', xs = xs[3:] || xs[:2];
TABLE logged;
UPDATE lists SET xs[1] = -1 WHERE cardinality(xs) = 5;
TABLE logged;
UPDATE lists SET xs[1] = -2 WHERE cardinality(xs) > 5;
TABLE logged;
SELECT connected('listed', -1, -2), connected('listed', 0, 3), dnd_verify('listed'), builds('listed');

-- A refusal names what is at fault, and a way on.
CREATE TYPE mood AS ENUM ('low');
CREATE FUNCTION refusal(query text, OUT code text, OUT detail text, OUT hint text)
LANGUAGE plpgsql AS $$
BEGIN
    EXECUTE 'CREATE VIEW candidate (source, target) AS ' || query;
    PERFORM dnd_create_index('candidate');
EXCEPTION WHEN OTHERS THEN
    GET STACKED DIAGNOSTICS code = RETURNED_SQLSTATE, detail = PG_EXCEPTION_DETAIL,
                            hint = PG_EXCEPTION_HINT;
END
$$;
\pset format unaligned
\pset fieldsep '\n  '
SELECT refusal.* FROM unnest(ARRAY[
    'SELECT id, n FROM a UNION ALL (SELECT id, n FROM b UNION SELECT id, n FROM p)',
    'SELECT id, n FROM a EXCEPT ALL SELECT id, n FROM b',
    'SELECT id, n FROM a UNION ALL (SELECT id, n FROM b OFFSET 1)',
    'SELECT id, n FROM a UNION ALL VALUES (1, 2)',
    'SELECT a.id, x FROM a, unnest(xs) x JOIN b ON b.n = x',
    'SELECT id, x FROM a, LATERAL (SELECT unnest(xs)) s (x)',
    'SELECT id, x FROM a, LATERAL (VALUES ((SELECT 1))) v (x)',
    'SELECT id, x FROM a, LATERAL (VALUES (1), (n) LIMIT 1) v (x)',
    'SELECT id, x FROM generate_series(1, 2) x LEFT JOIN a ON n = x',
    'SELECT id, length(s::text) FROM a, steps(xs) s',
    'SELECT id, n, generate_series(1, random()::int) FROM a',
    'SELECT id, x FROM a, jsonb_to_recordset(doc) AS (x int)',
    $$SELECT concat(id, date '2020-01-01' + n), code FROM a$$,
    $$SELECT format('%s', ARRAY['low'::mood]), code FROM a$$,
    $$SELECT concat(id, current_date - date '2020-01-01'), code FROM a$$,
    $$SELECT id, n FROM a WHERE date '2020-01-01' + n < timestamptz '2020-01-01'$$]) query,
    refusal(query);

SET client_min_messages = warning;
DROP SCHEMA shapes CASCADE;
