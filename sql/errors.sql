-- Wrong relations, columns, types and arguments.
CREATE TABLE plain (source int, target int, label text, weight numeric, id uuid);
SELECT connected('plain', 1, 2);
SELECT dnd_create_index('plain', 'from');
SELECT dnd_create_index('plain', 'source', 'weight');
SELECT dnd_create_index('plain', 'source', 'label');
SELECT dnd_create_index('plain', 'source', 'source');
SELECT dnd_create_index('plain', two_edge => NULL);
SELECT dnd_drop_index('plain', if_exists => true);
SELECT dnd_create_index('plain');
SELECT dnd_create_index('plain');
SELECT connected('plain', 'one', 'two');
SELECT component_id('plain', gen_random_uuid());

CREATE TABLE bare (source numeric, target numeric);
CREATE SEQUENCE counter;
CREATE TABLE words (source text, target text);
SELECT dnd_create_index('words');
SELECT * FROM bridges('words');

SELECT command, sqlstate_of('SELECT ' || command)
FROM unnest(ARRAY[
    $$connected('bare', 1, 2)$$,
    $$connected(0::oid, 1, 2)$$,
    $$connected(1, 2)$$,
    $$dnd_drop_index('bare')$$,
    $$dnd_reindex('bare')$$,
    $$dnd_verify('bare')$$,
    $$dnd_create_index('plain')$$,
    $$dnd_create_index('bare', 'nothing')$$,
    $$dnd_create_index('bare', 'ctid')$$,
    $$dnd_create_index('bare')$$,
    $$connected('words', 1, 2)$$,
    $$vertices('plain', NULL::numeric)$$,
    $$dnd_create_index('counter')$$,
    $$dnd_create_index('pg_class', 'relpages', 'relallvisible')$$,
    $$dnd_create_index(0::oid)$$,
    $$dnd_create_index(NULL)$$,
    $$dnd_drop_index(NULL, if_exists => true)$$,
    $$dnd_capture()$$]) command;

BEGIN READ ONLY;
SELECT dnd_drop_index('plain');
ROLLBACK;

-- dnd_verify notices a function that only claims to be immutable.
CREATE FUNCTION shifted(key int) RETURNS int LANGUAGE plpgsql IMMUTABLE
    AS $$ BEGIN RETURN key + current_setting('test.shift')::int; END $$;
CREATE VIEW shifting AS SELECT shifted(source) AS source, target FROM plain;
SET test.shift = 0;
INSERT INTO plain VALUES (1, 2);
SELECT dnd_create_index('shifting');
SET test.shift = 10;
SELECT dnd_verify('shifting');

DROP VIEW shifting;
DROP FUNCTION shifted;
DROP TABLE plain, bare, words;
DROP SEQUENCE counter;
