-- What holds for an index on one table holds for each table of a view.
CREATE SCHEMA several;
SET search_path = several, public;
CREATE TABLE a (source int, target int);
CREATE TABLE b (source int, targets int[], secret text);
CREATE TABLE c (source int, target int);
CREATE VIEW ab AS TABLE a UNION ALL SELECT source, unnest(targets) FROM b;
INSERT INTO a VALUES (1, 2);
INSERT INTO b VALUES (2, '{3, 4}');
INSERT INTO c VALUES (4, 5);
SELECT dnd_create_index('ab');
CREATE VIEW captured AS
    SELECT string_agg(relname, ' ' ORDER BY relname) AS tables, count(DISTINCT tgname) AS names
    FROM pg_trigger JOIN pg_class ON pg_class.oid = tgrelid
    WHERE relnamespace = 'several'::regnamespace AND tgfoid = 'dnd_capture'::regproc;
TABLE captured;

-- Changes behind the triggers of a table that is not the first.
BEGIN;
TRUNCATE b;
INSERT INTO b VALUES (1, '{7}');
SELECT oracle.agrees('ab');
TRUNCATE b;
INSERT INTO a VALUES (7, 8);
SELECT oracle.agrees('ab');
ROLLBACK;
ALTER TABLE b ADD COLUMN filler float DEFAULT random();
ALTER TABLE b DISABLE TRIGGER USER;
INSERT INTO b VALUES (4, '{6}');
SELECT sqlstate_of($$SELECT connected('ab', 1, 6)$$);
ALTER TABLE b ENABLE TRIGGER USER;
SELECT connected('ab', 1, 6), oracle.agrees('ab');

-- Triggers see the rows of the other table, even if its capture triggers are still queued.
CREATE FUNCTION compare() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
    RAISE NOTICE '% of %: %', TG_LEVEL, TG_TABLE_NAME, oracle.agrees('ab');
    RETURN NULL;
END
$$;
CREATE TRIGGER per_row AFTER INSERT ON a FOR EACH ROW EXECUTE FUNCTION compare();
CREATE TRIGGER per_statement AFTER INSERT ON a EXECUTE FUNCTION compare();
CREATE TRIGGER per_statement AFTER INSERT ON b EXECUTE FUNCTION compare();
CREATE TRIGGER per_row AFTER INSERT ON c FOR EACH ROW EXECUTE FUNCTION compare();
WITH more AS (INSERT INTO b VALUES (10, '{11}'), (11, '{12}')) INSERT INTO a VALUES (6, 10);
WITH one AS (INSERT INTO a VALUES (12, 13)), more AS (UPDATE b SET targets = targets || 13)
INSERT INTO c VALUES (5, 20), (20, 21);
DROP FUNCTION compare CASCADE;
SELECT oracle.agrees('ab');

-- A view that gains a table needs a trigger there. One that loses a table goes on.
CREATE OR REPLACE VIEW ab AS TABLE c UNION ALL TABLE a UNION ALL SELECT source, unnest(targets) FROM b;
SELECT connected('ab', 1, 21);
SELECT dnd_reindex('ab');
SELECT connected('ab', 1, 21), * FROM captured;
CREATE OR REPLACE VIEW ab AS TABLE a UNION ALL SELECT source, unnest(targets) FROM b;
INSERT INTO c VALUES (21, 22);
SELECT connected('ab', 1, 21), oracle.agrees('ab');
SELECT dnd_reindex('ab');
TABLE captured;

-- Privileges and row-level security count on each table.
CREATE ROLE regress_several;
GRANT USAGE ON SCHEMA several TO regress_several;
GRANT SELECT ON ab, a TO regress_several;
ALTER VIEW ab SET (security_invoker);
SET ROLE regress_several;
SELECT connected('ab', 1, 2);
RESET ROLE;
GRANT SELECT (source, targets) ON b TO regress_several;
SET ROLE regress_several;
SELECT connected('ab', 1, 2);
RESET ROLE;
ALTER TABLE b ENABLE ROW LEVEL SECURITY;
SET ROLE regress_several;
SELECT connected('ab', 1, 2);
RESET ROLE;
ALTER VIEW ab OWNER TO regress_several;
ALTER TABLE a OWNER TO regress_several;
SELECT connected('ab', 1, 2);
SET ROLE regress_several;
SELECT dnd_reindex('ab');
RESET ROLE;
REASSIGN OWNED BY regress_several TO CURRENT_USER;
DROP OWNED BY regress_several;
DROP ROLE regress_several;

-- Dropping one table takes the trigger off the other.
DROP TABLE b CASCADE;
TABLE captured;

-- A table of the view becomes a partition of another, and leaves again.
CREATE TABLE p (source int, target int) PARTITION BY RANGE (source);
CREATE TABLE p_rest PARTITION OF p DEFAULT;
CREATE VIEW ap AS TABLE a UNION ALL SELECT source, -target FROM p;
SELECT dnd_create_index('ap');
ALTER TABLE p ATTACH PARTITION a FOR VALUES FROM (0) TO (100);
INSERT INTO p VALUES (30, 31), (100, 31);
SELECT connected('ap', 31, 100), oracle.agrees('ap');
ALTER TABLE p DETACH PARTITION a;
INSERT INTO a VALUES (31, 32);
SELECT connected('ap', 31, 100), connected('ap', 30, 32), oracle.agrees('ap');
ALTER TABLE p ATTACH PARTITION missing DEFAULT;

-- A view of a partition gains the parent, and loses it again.
ALTER TABLE p ATTACH PARTITION a FOR VALUES FROM (0) TO (100);
CREATE OR REPLACE VIEW ap AS TABLE a;
SELECT sqlstate_of($$SELECT connected('ap', 30, 32)$$);
SELECT dnd_reindex('ap');
SELECT oracle.agrees('ap'), * FROM captured;
CREATE OR REPLACE VIEW ap AS TABLE a UNION ALL SELECT source, -target FROM p;
SELECT dnd_reindex('ap');
INSERT INTO a VALUES (32, 33);
SELECT oracle.agrees('ap'), * FROM captured;
SELECT dnd_drop_index('ap');
TABLE captured;

SET client_min_messages = warning;
DROP SCHEMA several CASCADE;
