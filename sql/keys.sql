-- Text is compared whole and ordered bytewise.
CREATE DOMAIN label AS varchar(40000) CHECK (VALUE <> 'forbidden');
CREATE TABLE names (source text, target label);
SELECT dnd_create_index('names');
INSERT INTO names VALUES ('a', 'B'), ('B', 'é'), ('', ' '), ('a ', 'A');
SELECT * FROM vertices('names', NULL::label) ORDER BY vertex COLLATE "C";
SELECT connecting_path('names', 'é', 'a'), connected('names', 'a', 'a ');

-- Long keys that are compressed or stored out of line, and differ in the last byte.
TRUNCATE names;
CREATE TABLE long_keys AS
SELECT repeat('x', 32767) AS compressible, left(string_agg(md5(i::text), ''), 32767) AS random
FROM generate_series(1, 1024) i;
SELECT component_count('names');
INSERT INTO names SELECT compressible || 'a', random || 'a' FROM long_keys
        UNION ALL SELECT compressible || 'b', random || 'b' FROM long_keys;
SELECT connected('names', x.source, y.target) FROM names x, names y ORDER BY 1;
SELECT length(component_id('names', compressible || 'a')) FROM long_keys;
DELETE FROM names WHERE source LIKE '%a';
SELECT component_count('names'), dnd_verify('names'), builds('names');

-- A longer key fails the write, and is a lone vertex to queries.
INSERT INTO names SELECT random || 'ab', 'x' FROM long_keys;
SELECT count(*), dnd_verify('names') FROM names;
SELECT component_size('names', repeat('y', 100000));

-- One that got in behind the triggers can be deleted.
ALTER TABLE names DISABLE TRIGGER ALL;
INSERT INTO names SELECT random || 'ab', 'x' FROM long_keys;
ALTER TABLE names ENABLE TRIGGER ALL;
SELECT sqlstate_of($$SELECT component_count('names')$$);
DELETE FROM names WHERE target = 'x';
SELECT component_count('names');

-- Text stands in for integers and uuids.
CREATE TABLE numbers (source smallint, target bigint);
CREATE TABLE ids (source uuid, target uuid);
SELECT dnd_create_index('numbers'), dnd_create_index('ids');
INSERT INTO numbers VALUES (10, 9);
INSERT INTO ids VALUES ('f0000000-0000-0000-0000-000000000001', '0f000000-0000-0000-0000-000000000002');
SELECT connected('numbers', '010', ' 9'), component_id('numbers', '10'), component_id('numbers', '007');
SELECT component_id('ids', 'F0000000000000000000000000000001');
SELECT connecting_path('ids', source, target) FROM ids;
SELECT * FROM bridges('ids', NULL::uuid);
SELECT component_members('ids', '00000000-0000-0000-0000-000000000000'::uuid);

DROP TABLE names, long_keys, numbers, ids;
DROP DOMAIN label;
