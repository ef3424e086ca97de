\echo
\set ECHO all
CREATE EXTENSION dndtree;

-- Three cities in a ring, and a fourth on a spur.
--
--   oslo --- bergen
--      \      /
--     trondheim --- tromso
CREATE TABLE links (source text, target text);
INSERT INTO links VALUES ('oslo', 'bergen'), ('bergen', 'trondheim'), ('trondheim', 'oslo'),
                         ('trondheim', 'tromso');
SELECT dnd_create_index('links') \gset

-- Oslo reaches both. Only Bergen would survive the loss of any one link.
SELECT city, connected('oslo', city), two_edge_connected('oslo', city)
FROM (VALUES ('bergen'), ('tromso')) AS cities (city);

-- The weak link:
SELECT * FROM bridges_between('links', 'oslo', 'tromso');

-- What if Trondheim went dark? Asking changes nothing.
SELECT * FROM cut_off('links', ARRAY['oslo'], without_vertices => ARRAY['trondheim']);

-- The weak link fails, and the network parts.
BEGIN;
DELETE FROM links WHERE target = 'tromso';
SELECT connected('oslo', 'tromso'), component_size('links', 'oslo');

-- A rollback heals it.
ROLLBACK;
SELECT connected('oslo', 'tromso'), component_size('links', 'oslo');

-- With a second way to Tromso, no single failure cuts it off.
INSERT INTO links VALUES ('tromso', 'oslo');
SELECT two_edge_connected('oslo', 'tromso');

-- Ids that last: Alta joins, and no other row changes.
CREATE TABLE networks (vertex text PRIMARY KEY, entity_id bigserial);
SELECT count(*) FROM dnd_refresh_entities('links', 'networks');
INSERT INTO links VALUES ('alta', 'tromso');
SELECT * FROM dnd_refresh_entities('links', 'networks');

\set ECHO none
