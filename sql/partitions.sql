-- One graph over partitions: a plain one, one with its columns in another order,
-- and one that has partitions itself.
CREATE TABLE calls (day int, source int, target int) PARTITION BY RANGE (day);
CREATE TABLE calls_0 PARTITION OF calls FOR VALUES FROM (0) TO (10);
CREATE TABLE calls_1 (gone text, target int, day int, source int);
ALTER TABLE calls_1 DROP gone;
ALTER TABLE calls ATTACH PARTITION calls_1 FOR VALUES FROM (10) TO (20);
CREATE TABLE calls_2 PARTITION OF calls FOR VALUES FROM (20) TO (30) PARTITION BY LIST (source);
CREATE TABLE calls_2a PARTITION OF calls_2 FOR VALUES IN (3);
CREATE TABLE calls_2b PARTITION OF calls_2 DEFAULT;
INSERT INTO calls VALUES (0, 1, 2), (10, 2, 3), (20, 3, 4);

-- A view of the table and a partition have graphs of their own.
CREATE VIEW odd_days AS SELECT source, target + 100 AS target FROM calls WHERE day % 2 = 1;
SELECT dnd_create_index('calls'), dnd_create_index('odd_days'), dnd_create_index('calls_2');
CREATE VIEW state AS
    SELECT array(SELECT component_members('calls', 1) ORDER BY 1) AS with_1,
           oracle.agrees('calls') AND oracle.agrees('odd_days')
               AND oracle.agrees('calls_2') AS agrees;

-- Writes at every level, and rows that move, need no build.
INSERT INTO calls_1 (day, source, target) VALUES (11, 4, 5);
INSERT INTO calls_2 VALUES (21, 5, 6);
COPY calls_2b FROM stdin;
23	6	7
\.
TABLE state;
UPDATE calls SET day = day + 9 WHERE day < 20;
UPDATE calls_2 SET source = 8 WHERE source = 3;
TABLE state;
MERGE INTO calls USING (VALUES (8), (9)) v (n) ON source = n
WHEN MATCHED THEN UPDATE SET day = 1, source = 3
WHEN NOT MATCHED THEN INSERT VALUES (25, n, 1);
TABLE state;
SELECT builds('calls'), builds('odd_days'), builds('calls_2');

-- GRANT rewrites a partition's catalog row, but gives it no new file. Once committed it costs no
-- build. Its own transaction builds once.
GRANT SELECT ON calls_0 TO PUBLIC;
TABLE state;
SELECT builds('calls'), builds('odd_days'), builds('calls_2');
BEGIN;
INSERT INTO calls VALUES (1, 1, 50);
GRANT INSERT ON calls_0 TO PUBLIC;
INSERT INTO calls VALUES (1, 50, 51);
TABLE state;
DELETE FROM calls WHERE target >= 50;
TABLE state;
COMMIT;
TABLE state;
SELECT builds('calls'), builds('odd_days'), builds('calls_2');

-- A new partition is followed from its first row, and an attached one brings its rows.
CREATE TABLE calls_3 PARTITION OF calls FOR VALUES FROM (30) TO (40);
INSERT INTO calls_3 VALUES (31, 9, 10);
TABLE state;
CREATE TABLE calls_4 (target int, source int, day int);
INSERT INTO calls_4 VALUES (11, 10, 41);
BEGIN;
ALTER TABLE calls ATTACH PARTITION calls_4 FOR VALUES FROM (40) TO (50);
INSERT INTO calls VALUES (43, 11, 12);
TABLE state;
COMMIT;

-- A detached one takes them away, even those of this transaction.
BEGIN;
INSERT INTO calls VALUES (45, 12, 13);
SAVEPOINT attached;
ALTER TABLE calls DETACH PARTITION calls_4;
TABLE state;
ROLLBACK TO attached;
TABLE state;
COMMIT;
ALTER TABLE calls DETACH PARTITION calls_4 CONCURRENTLY;
TABLE state;
SELECT count(*) AS triggers FROM pg_trigger WHERE tgrelid = 'calls_4'::regclass;

-- What happened to it meanwhile shows when it returns, with no query in between.
ALTER TABLE calls ATTACH PARTITION calls_4 FOR VALUES FROM (40) TO (50);
TABLE state;
ALTER TABLE calls DETACH PARTITION calls_4;
DELETE FROM calls_4 WHERE day = 45;
ALTER TABLE calls ATTACH PARTITION calls_4 FOR VALUES FROM (40) TO (50);
TABLE state;

-- The second TRUNCATE in a transaction leaves no trace in the catalog.
BEGIN;
TRUNCATE calls_4;
INSERT INTO calls VALUES (41, 10, 20);
TABLE state;
TRUNCATE calls_4;
TABLE state;
COMMIT;
DROP TABLE calls_3;
TABLE state;

-- One partition with its triggers off is enough to stop the answers.
ALTER TABLE calls_2b DISABLE TRIGGER ALL;
DELETE FROM calls WHERE source = 9;
SELECT sqlstate_of($$SELECT component_count('calls')$$);
ALTER TABLE calls_2b ENABLE TRIGGER ALL;
TABLE state;
ALTER TABLE calls DISABLE TRIGGER ALL;
DELETE FROM calls WHERE source = 6;
ALTER TABLE calls ENABLE TRIGGER ALL;
TABLE state;

-- A key's type changes in all partitions at once.
DROP VIEW state, odd_days;
ALTER TABLE calls ALTER target TYPE bigint USING target + 1;
SELECT oracle.agrees('calls'), oracle.agrees('calls_2');

-- A partition keeps its own index when the table loses its.
SELECT dnd_drop_index('calls');
INSERT INTO calls VALUES (20, 3, 30);
SELECT connected('calls_2', 3, 30);
SELECT tgrelid::regclass, count(*) FROM pg_trigger WHERE tgrelid::regclass::text ~ '^calls'
GROUP BY 1 ORDER BY tgrelid::regclass::text COLLATE "C";

DROP TABLE calls;
