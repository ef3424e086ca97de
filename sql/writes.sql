-- Every way to write a row. The oracle compares all functions with the table.
CREATE TABLE nodes (id int PRIMARY KEY);
INSERT INTO nodes SELECT generate_series(1, 20);
CREATE TABLE e (
    id int PRIMARY KEY,
    source int REFERENCES nodes ON UPDATE CASCADE ON DELETE CASCADE,
    target int REFERENCES nodes ON UPDATE CASCADE ON DELETE SET NULL);
SELECT dnd_create_index('e');
CREATE VIEW state AS
SELECT array(SELECT source || '-' || target FROM bridges('e') ORDER BY source, target),
       oracle.agrees('e');
\pset tuples_only on

INSERT INTO e VALUES (1, 1, 2), (2, 2, 3), (3, 3, 4);
TABLE state;
INSERT INTO e VALUES (3, 3, 1), (4, 4, 5) ON CONFLICT (id) DO UPDATE SET target = excluded.target;
INSERT INTO e VALUES (4, 9, 9), (5, 5, 6) ON CONFLICT DO NOTHING;
TABLE state;
MERGE INTO e USING (VALUES (1, NULL), (4, 3), (6, 6)) s (id, source) ON e.id = s.id
WHEN MATCHED AND s.source IS NULL THEN DELETE
WHEN MATCHED THEN UPDATE SET source = s.source
WHEN NOT MATCHED THEN INSERT VALUES (s.id, s.source, 7);
TABLE state;

-- The main query does not see its own CTEs' changes.
WITH moved AS (DELETE FROM e WHERE id = 6 RETURNING *),
     added AS (INSERT INTO e SELECT 7, source, 8 FROM moved)
SELECT connected('e', 6, 7), connected('e', 6, 8);
TABLE state;

UPDATE nodes SET id = 30 WHERE id = 3;
DELETE FROM nodes WHERE id IN (2, 8);
TABLE state;

-- The referenced table's triggers fire before those of the cascade, and see it all the same.
CREATE FUNCTION look() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
    RAISE NOTICE '%: connected %, agrees %', TG_LEVEL, connected('e', 1, 6), oracle.agrees('e');
    RETURN NULL;
END
$$;
SELECT builds('e');
BEGIN;
CREATE TRIGGER look AFTER DELETE ON nodes FOR EACH ROW EXECUTE FUNCTION look();
CREATE TRIGGER look_last AFTER DELETE ON nodes EXECUTE FUNCTION look();
DELETE FROM nodes WHERE id = 30;
TABLE state;
ROLLBACK;

-- A statement that is writing to a partition would miss a new trigger.
CREATE TABLE parted (source int, target int) PARTITION BY RANGE (source);
CREATE TABLE part PARTITION OF parted DEFAULT;
WITH written AS (INSERT INTO part VALUES (1, 2)) SELECT dnd_create_index('parted');
DROP TABLE parted;

-- A BEFORE trigger may skip a row, or change a key that the statement does not name.
CREATE FUNCTION meddle() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
    NEW.target := 20;
    RETURN CASE WHEN NEW.id <> 13 THEN NEW END;
END
$$;
CREATE TRIGGER meddle BEFORE INSERT OR UPDATE ON e FOR EACH ROW EXECUTE FUNCTION meddle();
INSERT INTO e VALUES (12, 12, 1), (13, 13, 1);
UPDATE e SET id = id WHERE id = 5;
TABLE state;
DROP TRIGGER meddle ON e;
DELETE FROM e;

-- A deferred trigger writes during the commit.
CREATE FUNCTION echo() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
    INSERT INTO e VALUES (-NEW.id, NEW.target, NEW.source);
    RAISE NOTICE 'doubled: %', NOT is_bridge('e', NEW.source, NEW.target);
    RETURN NULL;
END
$$;
CREATE CONSTRAINT TRIGGER echo AFTER INSERT ON e INITIALLY DEFERRED
    FOR EACH ROW WHEN (NEW.id > 0) EXECUTE FUNCTION echo();
BEGIN;
INSERT INTO e VALUES (1, 1, 4);
TABLE state;
COMMIT;
TABLE state;
DROP TRIGGER echo ON e;

-- The first row's trigger deletes the second and rewrites the third before either is captured.
CREATE FUNCTION overtake() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
    DELETE FROM e WHERE id = 3;
    UPDATE e SET target = 7 WHERE id = 4;
    RAISE NOTICE 'deleted: %, rewritten: %', NOT connected('e', 5, 6), connected('e', 1, 7);
    RETURN NULL;
END
$$;
CREATE TRIGGER overtake AFTER INSERT ON e FOR EACH ROW WHEN (NEW.id = 2) EXECUTE FUNCTION overtake();
BEGIN;
INSERT INTO e VALUES (2, 4, 5), (3, 5, 6), (4, 1, 9);
TABLE state;
COMMIT;
TABLE state;
DROP TRIGGER overtake ON e;

-- BEFORE ROW sees none of the statement's rows, and AFTER ROW those up to its own,
-- even if its name sorts early, and also in the transaction that made the index.
CREATE FUNCTION report() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
    RAISE NOTICE '% row %: size %, on a cycle %', TG_WHEN, NEW.id, component_size('e', 11),
        two_edge_connected('e', NEW.source, NEW.target);
    RETURN NEW;
END
$$;
CREATE TRIGGER before BEFORE INSERT ON e FOR EACH ROW EXECUTE FUNCTION report();
CREATE TRIGGER "0" AFTER INSERT ON e FOR EACH ROW EXECUTE FUNCTION report();
INSERT INTO e VALUES (11, 11, 12), (12, 12, 13), (13, 13, 11);
-- None of that took a build.
SELECT builds('e');
BEGIN;
TRUNCATE e;
COPY e FROM stdin;
11	11	12
12	12	11
\.
COMMIT;
TABLE state;

DROP VIEW state;
DROP TABLE e, nodes;
DROP FUNCTION look, meddle, echo, overtake, report;
