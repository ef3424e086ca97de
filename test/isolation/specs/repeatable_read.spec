# An old snapshot keeps its graph.

setup
{
    CREATE TABLE g (source int, target int);
    INSERT INTO g VALUES (1, 2), (2, 3);
}
teardown { DROP TABLE g; }

session reader
step r_begin     { BEGIN ISOLATION LEVEL REPEATABLE READ; SELECT 1 AS snapshot_taken; }
step r_read_only { BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY; SELECT 1 AS snapshot_taken; }
step r_write     { INSERT INTO g VALUES (3, 9); }
step r_members   { SELECT array(SELECT component_members('g', 3) ORDER BY 1), dnd_verify('g'); }
step r_commit    { COMMIT; }

session writer
step w_index   { DO $$ BEGIN PERFORM dnd_create_index('g'); END $$; }
step w_change  { UPDATE g SET source = 4, target = 3 WHERE source = 1; }
step w_members { SELECT array(SELECT component_members('g', 3) ORDER BY 1), builds FROM dnd_indexes; }

permutation w_index r_read_only r_members w_change w_members r_members r_commit r_members

# The first call comes after the index has moved on. It goes back along the log.
permutation w_index r_begin w_change w_members r_write r_members r_commit w_members

# The log does not reach a snapshot from before the index, which gets a build of its own.
permutation r_begin w_change w_index r_members r_write r_members r_commit w_members
