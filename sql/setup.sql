-- Runs first. The other tests share this extension and the oracle.
CREATE EXTENSION dndtree;
\getenv top PG_ABS_SRCDIR
\set oracle :top /test/support/oracle.sql
\set ECHO none
\i :oracle
\set ECHO all
SELECT extversion FROM pg_extension WHERE extname = 'dndtree';

-- Every object has a comment.
SELECT pg_describe_object(classid, objid, 0) AS without_comment
FROM pg_depend d
WHERE refobjid = (SELECT oid FROM pg_extension WHERE extname = 'dndtree') AND deptype = 'e'
  AND classid <> 'pg_type'::regclass
  AND NOT EXISTS (SELECT FROM pg_description WHERE (classoid, objoid) = (d.classid, d.objid));

CREATE FUNCTION builds(regclass) RETURNS bigint LANGUAGE sql STABLE
    AS 'SELECT builds FROM dnd_indexes WHERE edges = $1';

-- The SQLSTATE that a command fails with.
CREATE FUNCTION sqlstate_of(command text) RETURNS text LANGUAGE plpgsql AS $$
BEGIN
    EXECUTE command;
    RETURN 'no error';
EXCEPTION WHEN OTHERS THEN
    RETURN SQLSTATE;
END
$$;
