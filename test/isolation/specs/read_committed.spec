# A statement sees one graph from its first row to its last, and the next sees what
# has committed meanwhile. Writers wait neither for each other nor for readers.

setup
{
    CREATE TABLE g (source int, target int);
    INSERT INTO g VALUES (1, 2);
    DO $$ BEGIN PERFORM dnd_create_index('g'); END $$;
    CREATE FUNCTION pause_at(i int) RETURNS int LANGUAGE sql
        AS 'SELECT i FROM pg_advisory_xact_lock_shared(i)';
}
teardown { DROP TABLE g; DROP FUNCTION pause_at; }

session reader
step r_begin  { BEGIN; }
step r_write  { INSERT INTO g VALUES (1, 9); }
step r_slow   { SELECT pause_at(i), component_size('g', 1) FROM generate_series(1, 3) i; }
step r_first_call_late { SELECT CASE WHEN pause_at(2) = 2 THEN component_size('g', 1) END; }
step r_size   { SELECT component_size('g', 1), builds FROM dnd_indexes; }
step r_commit { COMMIT; }

session writer
step w_pause  { DO $$ BEGIN PERFORM pg_advisory_lock(2); END $$; }
step w_resume { DO $$ BEGIN PERFORM pg_advisory_unlock(2); END $$; }
step w_begin  { BEGIN; }
step w_link   { INSERT INTO g VALUES (2, 3); }
step w_size   { SELECT component_size('g', 1); }
step w_commit { COMMIT; }
step w_abort  { ROLLBACK; }

session other
step o_link { INSERT INTO g VALUES (3, 4); }

permutation w_pause r_slow w_link w_size w_resume r_size
permutation w_pause r_first_call_late w_link w_size w_resume r_size
permutation w_begin w_link w_size r_size w_abort r_size

# The first writer commits last, and the reader has a change of its own.
permutation r_begin r_write w_begin w_link o_link r_size w_commit r_size w_size r_commit w_size
