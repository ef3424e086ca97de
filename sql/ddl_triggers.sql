-- While the capture trigger might miss a row, there is no answer.
CREATE TABLE fixtures (source int, target int);
INSERT INTO fixtures VALUES (1, 2);
SELECT dnd_create_index('fixtures');
SELECT tgname AS capture, tgname || '_definition' AS definition FROM pg_trigger
WHERE tgrelid = 'fixtures'::regclass AND tgfoid = 'dnd_capture'::regproc \gset
\set query 'SELECT component_size(''fixtures'', 1)'

-- As a fixture loader does it. Afterwards the index is right again by itself.
ALTER TABLE fixtures DISABLE TRIGGER ALL;
INSERT INTO fixtures VALUES (2, 3);
SELECT sqlstate_of(:'query');
SELECT loaded FROM dnd_indexes WHERE edges = 'fixtures'::regclass;
ALTER TABLE fixtures ENABLE TRIGGER ALL;
:query;

-- Twice in one transaction, with captured rows in between.
BEGIN;
ALTER TABLE fixtures DISABLE TRIGGER USER;
INSERT INTO fixtures VALUES (3, 4);
ALTER TABLE fixtures ENABLE TRIGGER USER;
INSERT INTO fixtures VALUES (4, 5);
:query;
ALTER TABLE fixtures DISABLE TRIGGER USER;
DELETE FROM fixtures WHERE source = 4;
ALTER TABLE fixtures ENABLE TRIGGER USER;
:query;
COMMIT;
:query;

-- The other way to silence triggers does not silence this one.
SELECT builds('fixtures') AS before \gset
SET session_replication_role = replica;
INSERT INTO fixtures VALUES (4, 5);
RESET session_replication_role;
:query;
SELECT builds('fixtures') - :before AS builds;

-- A trigger for replicas only, a renamed one and a dropped one are mended by dnd_reindex.
ALTER TABLE fixtures ENABLE REPLICA TRIGGER :"capture";
INSERT INTO fixtures VALUES (5, 6);
SELECT sqlstate_of(:'query');
SELECT dnd_reindex('fixtures');
:query;
BEGIN;
ALTER TRIGGER :"capture" ON fixtures RENAME TO renamed;
SELECT sqlstate_of(:'query');
SELECT dnd_reindex('fixtures');
INSERT INTO fixtures VALUES (6, 7);
:query;
ROLLBACK;
BEGIN;
DROP TRIGGER :"capture" ON fixtures;
INSERT INTO fixtures VALUES (6, 7), (7, 8);
SAVEPOINT broken;
:query;
ROLLBACK TO broken;
SELECT dnd_reindex('fixtures');
:query;
ROLLBACK;

-- Without its definition there is no index. A script may drop both triggers in turn.
DROP TRIGGER :"definition" ON fixtures;
INSERT INTO fixtures VALUES (6, 7);
:query;
DROP TRIGGER :"capture" ON fixtures;

DROP TABLE fixtures;
