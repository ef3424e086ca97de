-- Two triangles joined by the bridges 3-4 and 4-5, a pair, and a vertex with a loop.
CREATE TABLE net (source int, target int);
INSERT INTO net VALUES (1, 2), (2, 3), (3, 1), (3, 4), (5, 4), (5, 6), (6, 7), (7, 5), (9, 8), (10, 10);
SELECT dnd_create_index('net');

SELECT * FROM vertices('net') ORDER BY 1;
SELECT * FROM components('net') ORDER BY 1;
SELECT * FROM two_edge_components('net') ORDER BY 1;
SELECT * FROM bridges('net') ORDER BY 1;
SELECT component_count('net'), two_edge_component_count('net');
SELECT is_bridge('net', 4, 3) AS bridge, is_bridge('net', 1, 2) AS on_cycle,
       is_bridge('net', 3, 5) AS no_edge, is_bridge('net', 10, 10) AS loop;

-- No row names 99.
SELECT v, component_id('net', v) AS id, component_size('net', v) AS size,
       array(SELECT component_members('net', v) ORDER BY 1) AS members,
       two_edge_component_id('net', v) AS id2, two_edge_component_size('net', v) AS size2,
       array(SELECT two_edge_component_members('net', v) ORDER BY 1) AS members2
FROM unnest(ARRAY[6, 9, 10, 99, NULL]) v;
SELECT connected('net', 99, 99), two_edge_connected('net', 99, 99), connected('net', 99, 98) AS other;

SELECT connecting_path('net', 5, 3) AS path, connecting_path('net', 1, 8) AS apart,
       connecting_path('net', 1, 1) AS same, connecting_path('net', 99, 99) AS lone;
SELECT * FROM bridges_between('net', 7, 1);
SELECT * FROM bridges_between('net', 1, 8);
SELECT count(*) FROM vertices(NULL);

-- key_type picks the type of the result.
SELECT pg_typeof(source), min(source) FROM bridges('net', NULL::int) GROUP BY 1;
SELECT pg_typeof(source), min(source) FROM bridges('net', NULL::text) GROUP BY 1;

-- A listing makes only the rows that are asked for: this one cannot make its last.
INSERT INTO net VALUES (100000, 100000), (100001, 100001);
SELECT count(*) FROM (SELECT vertices('net', NULL::smallint) LIMIT 2) first_two;
SELECT count(*) FROM (SELECT vertices('net', NULL::smallint)) all_of_them;

-- The id passes on when the smallest key leaves.
DELETE FROM net WHERE 1 IN (source, target);
SELECT component_id('net', 7), oracle.agrees('net');

-- A half-read listing keeps its graph while the table changes.
BEGIN;
DECLARE listing CURSOR FOR SELECT component_members('net', 2) IS NOT NULL AS member;
MOVE 2 IN listing;
DELETE FROM net;
SELECT component_count('net');
FETCH ALL FROM listing;
ROLLBACK;

-- Random changes, with every function checked after each. A failure prints the seed.
\getenv seed SEED
\set ECHO none
\if :{?seed}
\else
SELECT (random() * 1e9)::int AS seed \gset
\endif
SET test.seed = :seed;
\set ECHO all
CREATE TABLE of_text (source text, target varchar(40));
CREATE TABLE of_uuid (source uuid, target uuid);
SELECT dnd_create_index('of_text', parallel_edges => false), dnd_create_index('of_uuid');
CREATE PROCEDURE churn(edges regclass, key text, parallel_edges boolean) LANGUAGE plpgsql AS $$
BEGIN
    PERFORM setseed(current_setting('test.seed')::bigint % 1000000000 / 1e9);
    FOR i IN 1 .. 120 LOOP
        EXECUTE format('INSERT INTO %s SELECT %s, %s', edges, key, key);
        EXECUTE format('DELETE FROM %s WHERE random() < 0.06', edges);
        BEGIN
            PERFORM oracle.agrees(edges, parallel_edges => parallel_edges);
        EXCEPTION WHEN raise_exception THEN
            RAISE '% with SEED=%', SQLERRM, current_setting('test.seed');
        END;
        IF random() < 0.5 THEN COMMIT; END IF;
    END LOOP;
END
$$;
CALL churn('net', '(random() * 14)::int - 7', true);
CALL churn('of_text', $$repeat(chr(65 + (random() * 3)::int * 16), (random() * 4)::int * 3)$$, false);
CALL churn('of_uuid', 'md5((random() * 14)::int::text)::uuid', true);
SELECT builds('net'), builds('of_text'), builds('of_uuid');

DROP TABLE net, of_text, of_uuid;
DROP PROCEDURE churn;
