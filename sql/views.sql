-- Views make several graphs of one table.
CREATE TABLE logins (user_id int, device_id text, ip int, revoked_at date, note text);
CREATE VIEW identities AS
  SELECT 'user:' || user_id::text AS source, 'device:' || device_id AS target
  FROM logins WHERE revoked_at IS NULL;
CREATE VIEW addresses AS SELECT note, -ip AS address, user_id, now() AS not_a_key FROM logins;
INSERT INTO logins VALUES (1, 'phone', 7), (2, 'phone', 8), (3, 'laptop', 8);
SELECT dnd_create_index('identities'), dnd_create_index('addresses', 'user_id', 'address');
SELECT * FROM components('identities', NULL::text) ORDER BY 1;
SELECT * FROM components('addresses') ORDER BY 1;

-- Rows move out of a view and into it, also when written through a view.
UPDATE logins SET revoked_at = '2020-01-01' WHERE user_id = 2;
SELECT connected('identities', 'user:1', 'user:2'), connected('addresses', 2, 3);
UPDATE logins SET revoked_at = NULL, device_id = 'laptop' WHERE user_id = 2;
UPDATE addresses SET user_id = 4 WHERE user_id = 3;
SELECT connected('identities', 'user:2', 'user:4'), connected('addresses', 2, 4);

-- An update that changes no edge logs nothing.
SELECT count(*) AS logged FROM dndtree_internal.change_log \gset
UPDATE logins SET note = 'seen', user_id = user_id;
SELECT count(*) - :logged AS more FROM dndtree_internal.change_log;
SELECT oracle.agrees('identities'), oracle.agrees('addresses', 'user_id', 'address'),
       builds('identities'), builds('addresses');

-- Views that cannot be followed are refused with the reason.
CREATE FUNCTION reason_against(query text) RETURNS text LANGUAGE plpgsql AS $$
DECLARE
    detail text;
BEGIN
    EXECUTE 'CREATE VIEW candidate (source, target) AS ' || query;
    PERFORM dnd_create_index('candidate');
    RAISE 'accepted';
EXCEPTION WHEN OTHERS THEN
    GET STACKED DIAGNOSTICS detail = PG_EXCEPTION_DETAIL;
    RETURN SQLSTATE || ' ' || detail;
END
$$;
SELECT reason_against(query) FROM unnest(ARRAY[
    'SELECT a.ip, b.ip FROM logins a JOIN logins b USING (user_id)',
    'SELECT a.ip, b.ip FROM logins a, logins b',
    'SELECT ip, user_id FROM logins WHERE ip IN (SELECT ip FROM logins)',
    'SELECT ip, user_id FROM (TABLE logins) l',
    'SELECT ip, min(user_id) FROM logins GROUP BY ip',
    'SELECT ip, rank() OVER () FROM logins',
    'SELECT DISTINCT ip, user_id FROM logins',
    'SELECT ip, user_id FROM logins LIMIT 5',
    'SELECT ip, user_id FROM logins UNION SELECT 1, 2',
    'WITH l AS (TABLE logins) SELECT ip, user_id FROM l',
    'SELECT ip, user_id FROM logins TABLESAMPLE SYSTEM (50)',
    'SELECT ip, user_id FROM logins WHERE revoked_at > now()',
    'SELECT revoked_at::text, device_id FROM logins',
    'SELECT tableoid::int, ip FROM logins',
    'SELECT address, user_id FROM addresses',
    'SELECT 1, 2']) query;

-- The commit that hands a new index over may have to plan the view's functions again.
CREATE FUNCTION seven() RETURNS int LANGUAGE sql IMMUTABLE AS 'SELECT 7 FROM generate_series(1, 1)';
CREATE VIEW at_seven AS SELECT user_id AS source, ip AS target FROM logins WHERE ip = seven();
BEGIN;
SELECT dnd_create_index('at_seven');
GRANT SELECT ON at_seven TO PUBLIC;
COMMIT;
SELECT connected('at_seven', 1, 7), builds('at_seven');

-- A replacement that is rolled back within one statement and snapshot.
BEGIN ISOLATION LEVEL REPEATABLE READ;
DO $$
BEGIN
    BEGIN
        CREATE OR REPLACE VIEW at_seven AS
            SELECT user_id AS source, ip AS target FROM logins WHERE ip = 8;
        RAISE 'replaced: %', connected('at_seven', 1, 7);
    EXCEPTION WHEN raise_exception THEN
        RAISE NOTICE '%, restored: %', SQLERRM, connected('at_seven', 1, 7);
    END;
END
$$;
COMMIT;

-- A view's function cannot use the index that it is helping to build.
CREATE OR REPLACE FUNCTION seven() RETURNS int LANGUAGE plpgsql IMMUTABLE
    AS $$ BEGIN RETURN public.component_count('public.at_seven'); END $$;
SELECT sqlstate_of($$SELECT component_count('at_seven')$$);
DROP FUNCTION seven CASCADE;

-- A copy of a definition does not get the original's changes, and says so until it is mended.
CREATE VIEW twin AS SELECT user_id, ip AS address FROM logins;
SELECT replace(pg_get_triggerdef(oid), 'addresses', 'twin') AS copy
FROM pg_trigger WHERE tgrelid = 'addresses'::regclass \gset
:copy;
SELECT sqlstate_of($$SELECT component_count('twin')$$);
SELECT dnd_reindex('twin');
INSERT INTO logins VALUES (5, 'tablet', 9);
SELECT connected('twin', 5, 9), connected('addresses', 5, -9);

-- An expression runs as the table's owner, whoever writes, builds or verifies.
CREATE ROLE regress_view_owner;
CREATE SCHEMA AUTHORIZATION regress_view_owner;
SET ROLE regress_view_owner;
CREATE TABLE pairs (a text, b text);
CREATE FUNCTION who(key text) RETURNS text LANGUAGE plpgsql IMMUTABLE AS $$
BEGIN
    IF key = 'escape' THEN PERFORM set_config('role', 'none', true); END IF;
    RETURN current_user || ' with ' || current_setting('search_path');
END
$$;
CREATE VIEW spying AS SELECT who(a) AS source, b AS target FROM pairs;
SELECT dnd_create_index('spying');
RESET ROLE;
INSERT INTO regress_view_owner.pairs VALUES ('a', 'written by a superuser');
SELECT * FROM bridges('regress_view_owner.spying', NULL::text);
SELECT dnd_reindex('regress_view_owner.spying');
SELECT *, dnd_verify('regress_view_owner.spying') FROM bridges('regress_view_owner.spying', NULL::text);
INSERT INTO regress_view_owner.pairs VALUES ('escape', 'b');

-- So a view's owner must be able to act as that role anyway.
CREATE VIEW borrowed AS SELECT ip AS source, user_id AS target FROM logins;
ALTER VIEW borrowed OWNER TO regress_view_owner;
SELECT dnd_create_index('borrowed');

-- Replacing a function changes the graph.
CREATE OR REPLACE FUNCTION regress_view_owner.who(key text) RETURNS text LANGUAGE sql IMMUTABLE
    AS 'SELECT upper(key)';
SELECT * FROM bridges('regress_view_owner.spying', NULL::text);

SET client_min_messages = warning;
DROP OWNED BY regress_view_owner;
DROP ROLE regress_view_owner;
DROP TABLE logins CASCADE;
DROP FUNCTION reason_against;

-- A row that the view cannot read says so when it is deleted. The manual's way out works.
CREATE TABLE unread (id int, ref text);
CREATE VIEW of_unread AS SELECT id AS source, ref::int AS target FROM unread WHERE ref ~ '^[0-9]+$';
SELECT dnd_create_index('of_unread');
INSERT INTO unread VALUES (1, '2'), (2, 'n/a');
CREATE OR REPLACE VIEW of_unread AS SELECT id AS source, ref::int AS target FROM unread;
DELETE FROM unread WHERE id = 2;
ALTER TABLE unread DISABLE TRIGGER USER;
DELETE FROM unread WHERE id = 2;
ALTER TABLE unread ENABLE TRIGGER USER;
SELECT connected('of_unread', 1, 2);
DROP TABLE unread CASCADE;
