-- Keys that their type calls equal are one vertex.
CREATE SCHEMA folded;
CREATE SCHEMA elsewhere;
CREATE EXTENSION citext SCHEMA elsewhere;
SET search_path = folded, public;
CREATE DOMAIN email AS elsewhere.citext CHECK (VALUE::text <> '');
CREATE TABLE mails (source email, target elsewhere.citext);
INSERT INTO mails VALUES ('Ann', 'BOB'), ('bob', 'Cy');
SELECT dnd_create_index('mails');
INSERT INTO mails VALUES ('CY', 'Di'), ('dI', 'cy'), ('Eve', 'EVE');
SELECT * FROM vertices('mails', NULL::email) ORDER BY vertex::text;
SELECT connected('mails', 'ANN', 'di'), connected('mails', 'Nobody'::email, 'NOBODY'::email),
       component_id('mails', 'Nobody'), connecting_path('mails', 'CY', 'aNN');
DELETE FROM mails WHERE source::text = 'dI';
SELECT is_bridge('mails', 'Cy', 'DI'), dnd_verify('mails'), key_type, builds
FROM dnd_index_status('mails');

-- A change of type needs no rewrite, but changes the graph.
CREATE TABLE names (source text, target text);
INSERT INTO names VALUES ('a', 'b'), ('B', 'c');
SELECT dnd_create_index('names');
ALTER TABLE names ALTER source TYPE elsewhere.citext, ALTER target TYPE elsewhere.citext;
SELECT connected('names', 'a', 'c');
ALTER TABLE names ALTER source TYPE text, ALTER target TYPE text;
SELECT connected('names', 'a', 'c');
ALTER TABLE names ALTER source TYPE elsewhere.citext, ALTER target TYPE elsewhere.citext;
UPDATE names SET source = 'b' WHERE target = 'c';
ALTER TABLE names ALTER source TYPE text, ALTER target TYPE text;
SELECT connected('names', 'a', 'c');

-- Padding does not count, but case and leading spaces do.
CREATE TABLE codes (source char(3), target char(5));
SELECT dnd_create_index('codes');
INSERT INTO codes VALUES ('a', 'b'), ('b ', ' c'), ('A', '');
SELECT quote_literal(vertex::text) AS vertex, octet_length(vertex), component_id
FROM vertices('codes', NULL::bpchar) ORDER BY vertex COLLATE "C";
SELECT connected('codes', 'a    ', ' c'), connected('codes', 'a'::char(9), 'A'), dnd_verify('codes');

-- Each end goes by its own type.
CREATE TABLE contacts (id text, emails elsewhere.citext[], other text);
CREATE VIEW by_email AS SELECT id AS source, unnest(emails) AS target FROM contacts;
SELECT dnd_create_index('by_email');
INSERT INTO contacts VALUES ('K1', '{Ann@X}', 'ANN@X'), ('K2', '{ann@x, b@x}'::text[], 'x'), ('k1', '{c@x}', 'y');
SELECT connecting_path('by_email', 'K1', 'B@X'), connected('by_email', 'k1', 'K2');

-- Arrays of keys are folded too, and so are the rows of a table of entities.
SELECT cut_off_size('mails', ARRAY['ANN'], ARRAY['BOB', 'cY']::elsewhere.citext[]);
CREATE TABLE people (vertex email PRIMARY KEY, entity_id serial);
INSERT INTO people VALUES ('ANN');
SELECT * FROM dnd_refresh_entities('mails', 'people') ORDER BY 1;
DELETE FROM mails WHERE source::text = 'Ann';
SELECT * FROM dnd_refresh_entities('mails', 'people');

-- A union of citext and text is text.
CREATE VIEW as_text AS
    SELECT id AS source, unnest(emails) AS target FROM contacts UNION ALL SELECT id, other FROM contacts;
SELECT dnd_create_index('as_text');
SELECT connected('as_text', 'K1', 'K2'), oracle.agrees('as_text');

-- Any graph's keys can be listed as such a type.
CREATE TABLE numbers AS SELECT 1 AS source, 2 AS target;
SELECT dnd_create_index('numbers');
SELECT * FROM bridges('numbers', NULL::email);

-- A body that is a string finds citext's operators only by its own search_path.
CREATE FUNCTION as_string(email) RETURNS boolean LANGUAGE sql IMMUTABLE AS $$SELECT $1 <> 'ann'$$;
SET search_path = folded, public, elsewhere;
CREATE FUNCTION as_parsed(email) RETURNS boolean IMMUTABLE RETURN $1 <> 'nobody';
CREATE TABLE known AS SELECT 'Ann'::email AS source, 'Bob'::email AS target;
CREATE VIEW usable AS SELECT * FROM known WHERE as_string(source) AND as_parsed(target);
SELECT dnd_create_index('usable');
ALTER FUNCTION as_string(email) SET search_path FROM CURRENT;
SELECT dnd_reindex('usable');
SELECT connected('usable', 'ann', 'bob'), (SELECT count(*) FROM usable);

SET client_min_messages = warning;
DROP SCHEMA folded, elsewhere CASCADE;
