# ATTACH and DETACH CONCURRENTLY do not wait for readers. Whatever their snapshot,
# the index must hold the rows that a scan finds.

setup
{
    CREATE TABLE star (source int, target int) PARTITION BY LIST (target);
    CREATE TABLE star_1 PARTITION OF star FOR VALUES IN (1, 11);
    CREATE TABLE star_2 PARTITION OF star FOR VALUES IN (2, 12);
    CREATE TABLE star_3 (source int, target int);
    INSERT INTO star VALUES (0, 1), (0, 2);
    INSERT INTO star_3 VALUES (0, 3);
    DO $$BEGIN PERFORM dnd_create_index('star'); END$$;
    CREATE VIEW tips AS SELECT
        array(SELECT target FROM star ORDER BY 1) AS scanned,
        array(SELECT m FROM component_members('star', 0) m WHERE m > 0 ORDER BY 1) AS indexed;
}

teardown
{
    DROP VIEW tips;
    DROP TABLE IF EXISTS star, star_2, star_3;
}

session old
step old_committed  { BEGIN ISOLATION LEVEL READ COMMITTED; }
step old_repeatable { BEGIN ISOLATION LEVEL REPEATABLE READ; }
step old_read       { TABLE tips; }
step old_start      { DO $$BEGIN PERFORM 1; END$$; }
step old_size       { SELECT component_size('star', 0); }
step old_write      { INSERT INTO star VALUES (0, 12); }
step old_commit     { COMMIT; }

session ddl
step attach { ALTER TABLE star ATTACH PARTITION star_3 FOR VALUES IN (3); }
step detach { ALTER TABLE star DETACH PARTITION star_2 CONCURRENTLY; }

session new
step new_read  { TABLE tips; }
step new_hold  { BEGIN; LOCK star_2 IN ACCESS SHARE MODE; }
step new_done  { COMMIT; }
step new_write { INSERT INTO star VALUES (0, 11); }

permutation old_committed old_read attach new_read old_read old_commit
permutation old_repeatable old_read attach new_write new_read old_read old_commit old_read
permutation old_committed old_read detach new_write new_read old_read old_commit new_read
permutation old_repeatable old_read detach new_write new_read old_read new_read old_commit old_read
permutation old_repeatable old_write detach new_read old_read old_commit new_read

# The partition leaves while the reader waits for its lock.
permutation old_repeatable old_start new_hold detach old_size(detach) new_done old_read old_commit
