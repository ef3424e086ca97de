-- A transaction sees its own changes, command by command.
CREATE TABLE g (source int, target int);
SELECT dnd_create_index('g');
INSERT INTO g VALUES (1, 2), (2, 3), (3, 1), (3, 4);

BEGIN;
DECLARE early CURSOR FOR SELECT connected('g', 1, 5), oracle.agrees('g') FROM generate_series(1, 2);
FETCH early;
INSERT INTO g VALUES (4, 5);
DECLARE middle CURSOR WITH HOLD FOR SELECT connected('g', 1, 5), oracle.agrees('g');
DELETE FROM g WHERE source = 3;
SELECT connected('g', 1, 5), oracle.agrees('g');
FETCH early;
INSERT INTO g VALUES (3, 1), (3, 4);
DELETE FROM g WHERE target = 5;
COMMIT;
FETCH middle;
CLOSE middle;

-- A statement sees the graph as of its start: all three sides of the triangle go.
BEGIN;
DELETE FROM g WHERE NOT is_bridge('g', source, target) RETURNING *, connected('g', 1, 4);
ROLLBACK;

-- A loop sees each step: it stops at a spanning tree.
BEGIN;
DO $$
DECLARE
    r record;
BEGIN
    FOR r IN SELECT * FROM g ORDER BY 1, 2 LOOP
        DELETE FROM g WHERE g = r AND NOT is_bridge('g', source, target);
    END LOOP;
END
$$;
SELECT * FROM bridges('g') ORDER BY 1, 2;
ROLLBACK;

-- A statement keeps its graph while a function that it calls writes and reads later ones.
CREATE FUNCTION extend(v int) RETURNS bigint LANGUAGE plpgsql AS $$
BEGIN
    INSERT INTO g VALUES (1, v);
    RETURN component_size('g', 1);
END
$$;
BEGIN;
SELECT extend(v) AS inside, component_size('g', 1) AS outside FROM generate_series(11, 13) v;
ROLLBACK;

-- Savepoints, whether or not a query has seen what is rolled back.
BEGIN;
INSERT INTO g VALUES (4, 5);
SAVEPOINT a;
INSERT INTO g VALUES (5, 6);
SAVEPOINT b;
DELETE FROM g WHERE source = 4;
SELECT connected('g', 1, 6);
ROLLBACK TO b;
SELECT connected('g', 1, 6);
INSERT INTO g VALUES (6, 7);
RELEASE b;
ROLLBACK TO a;
SELECT component_size('g', 1), oracle.agrees('g');
INSERT INTO g VALUES (5, 1);
SELECT 1 / 0;
ROLLBACK TO a;
COMMIT;
SELECT component_size('g', 1), two_edge_connected('g', 1, 5), oracle.agrees('g');

-- 200 subtransactions of which every other fails, in a procedure that also ends transactions.
CREATE PROCEDURE grow() LANGUAGE plpgsql AS $$
BEGIN
    FOR round IN 1 .. 3 LOOP
        FOR i IN 1 .. 200 LOOP
            BEGIN
                INSERT INTO g VALUES (0, round * 1000 + i);
                PERFORM oracle.expect('own row', connected('g', 0, round * 1000 + i), true);
                PERFORM 1 / (i % 2);
            EXCEPTION WHEN division_by_zero THEN
                PERFORM oracle.expect('undone row', connected('g', 0, round * 1000 + i), false);
            END;
        END LOOP;
        IF round = 2 THEN ROLLBACK; ELSE COMMIT; END IF;
        RAISE NOTICE '% vertices', component_size('g', 0);
    END LOOP;
END
$$;
CALL grow();

-- Changes past work_mem wait in a file.
BEGIN;
SET LOCAL work_mem = '64kB';
INSERT INTO g SELECT -1, i FROM generate_series(10001, 40000) i;
SAVEPOINT a;
DELETE FROM g WHERE target BETWEEN 10001 AND 30000;
SELECT component_size('g', -1);
ROLLBACK TO a;
SELECT component_size('g', -1);
COMMIT;
SELECT component_size('g', -1), dnd_verify('g');

-- Parallel plans leave the calls to the leader, which knows its own changes.
BEGIN;
SET LOCAL parallel_setup_cost = 0;
SET LOCAL parallel_tuple_cost = 0;
SET LOCAL min_parallel_table_scan_size = 0;
ANALYZE g;
DELETE FROM g WHERE target BETWEEN 10001 AND 10010;
CREATE VIEW sampled AS
SELECT sum(connected('g', -1, target - 100)::int) FROM g WHERE target % 2 = 0;
EXPLAIN (COSTS OFF) TABLE sampled;
TABLE sampled;
SET LOCAL max_parallel_workers_per_gather = 0;
TABLE sampled;
ROLLBACK;

-- None of that took a build.
SELECT builds('g');

-- Creating, filling, indexing and querying in one transaction builds once.
BEGIN;
CREATE TABLE fresh AS SELECT i AS source, i + 1 AS target FROM generate_series(1, 3) i;
SELECT dnd_create_index('fresh');
INSERT INTO fresh VALUES (4, 1);
SELECT two_edge_connected('fresh', 1, 3);
INSERT INTO fresh VALUES (4, 5);
COMMIT;
SELECT component_size('fresh', 1), oracle.agrees('fresh'), builds('fresh');

-- The second TRUNCATE works in place, and COPY FREEZE hides which command wrote a row.
BEGIN;
TRUNCATE fresh;
INSERT INTO fresh VALUES (1, 2);
SELECT component_size('fresh', 1);
TRUNCATE fresh;
SELECT component_size('fresh', 1);
COPY fresh FROM stdin (FREEZE);
1	3
\.
INSERT INTO fresh VALUES (3, 4);
SELECT component_size('fresh', 1), is_bridge('fresh', 1, 3), oracle.agrees('fresh');
ROLLBACK;
SELECT component_size('fresh', 1), oracle.agrees('fresh');

BEGIN;
CREATE TABLE gone (source int, target int);
SELECT dnd_create_index('gone');
INSERT INTO gone VALUES (1, 2);
SELECT connected('gone', 1, 2);
ROLLBACK;
SELECT edges FROM dnd_indexes ORDER BY 1;

-- A cursor's snapshot does not change with TRUNCATE, but what it sees does.
DO $$
DECLARE
    verified boolean;
BEGIN
    FOR verified IN SELECT dnd_verify('fresh') FROM generate_series(1, 12) LOOP
        TRUNCATE fresh;
    END LOOP;
    RAISE NOTICE 'verified: %', verified;
END $$;

DROP TABLE g, fresh;
DROP ROUTINE extend, grow;
