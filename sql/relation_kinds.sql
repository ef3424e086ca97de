-- Unlogged tables work, and may become logged.
CREATE UNLOGGED TABLE scratch (source int, target int);
SELECT dnd_create_index('scratch');
INSERT INTO scratch VALUES (1, 2), (2, 3);
SELECT oracle.agrees('scratch');
ALTER TABLE scratch SET LOGGED;
INSERT INTO scratch VALUES (3, 1);
SELECT two_edge_connected('scratch', 1, 3);

-- What can change without a trigger, or belongs to one session, is refused.
CREATE TEMP TABLE fleeting (source int, target int);
CREATE TEMP VIEW glimpse AS TABLE scratch;
CREATE MATERIALIZED VIEW frozen AS TABLE scratch;
CREATE FOREIGN DATA WRAPPER nowhere;
CREATE SERVER far FOREIGN DATA WRAPPER nowhere;
CREATE FOREIGN TABLE remote (source int, target int) SERVER far;
SELECT dnd_create_index('fleeting');
SELECT dnd_create_index('glimpse');
SELECT dnd_create_index('frozen');
SELECT dnd_create_index('remote');

-- A child that comes later stops the answers until it leaves.
CREATE TABLE offspring () INHERITS (scratch);
INSERT INTO offspring VALUES (3, 4);
INSERT INTO scratch VALUES (5, 6);
SELECT connected('scratch', 1, 4);
ALTER TABLE offspring NO INHERIT scratch;
SELECT connected('scratch', 1, 4), connected('scratch', 5, 6);
ALTER TABLE offspring INHERIT scratch;
SELECT sqlstate_of($$SELECT connected('scratch', 1, 4)$$);

-- A parent cannot get an index. Its child can, and sees writes through the parent.
SELECT dnd_drop_index('scratch');
SELECT sqlstate_of($$SELECT dnd_create_index('scratch')$$);
SELECT dnd_create_index('offspring');
UPDATE scratch SET target = 9 WHERE source = 3;
SELECT * FROM bridges('offspring');
TRUNCATE scratch;
SELECT component_count('offspring');

-- A foreign partition is like a child.
CREATE TABLE spread (source int, target int) PARTITION BY LIST (source);
CREATE TABLE near PARTITION OF spread DEFAULT;
SELECT dnd_create_index('spread');
ALTER TABLE spread ATTACH PARTITION remote FOR VALUES IN (0);
INSERT INTO spread VALUES (1, 2);
SELECT connected('spread', 1, 2);
ALTER TABLE spread DETACH PARTITION remote;
SELECT connected('spread', 1, 2);

SET client_min_messages = warning;
DROP TABLE scratch, spread CASCADE;
DROP FOREIGN DATA WRAPPER nowhere CASCADE;
