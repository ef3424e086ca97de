# A row makes no edge under the definition that its writer knows, but does under one
# that comes before the writer's commit.

setup
{
    CREATE TABLE t (source int, target int, kind int);
    CREATE FUNCTION wanted(kind int) RETURNS boolean LANGUAGE sql IMMUTABLE AS 'SELECT kind = 1';
    CREATE VIEW plain AS SELECT source, target FROM t WHERE kind = 1;
    CREATE VIEW calling AS SELECT source, target FROM t WHERE wanted(kind);
    DO $$ BEGIN PERFORM dnd_create_index('plain'), dnd_create_index('calling'); END $$;
}
teardown { DROP VIEW plain, calling; DROP TABLE t; DROP FUNCTION wanted; }

session writer
step w_write   { BEGIN; INSERT INTO t VALUES (1, 2, 2); }
step w_calling { SELECT connected('calling', 1, 2); }
step w_commit  { COMMIT; }

session owner
step o_begin    { BEGIN; }
step o_view     { CREATE OR REPLACE VIEW plain AS SELECT source, target FROM t; }
step o_function { CREATE OR REPLACE FUNCTION wanted(kind int) RETURNS boolean LANGUAGE sql IMMUTABLE AS 'SELECT true'; }
step o_commit   { COMMIT; }
step o_look     { SELECT connected('plain', 1, 2) AS plain, connected('calling', 1, 2) AS calling; }

permutation w_write o_view w_commit o_look
permutation o_begin o_view w_write o_commit o_look w_commit o_look
permutation w_write o_function o_look w_calling w_commit o_look
