# Rows that were written behind the triggers' back, as a snapshot from before or
# in between sees them.

setup
{
    CREATE TABLE star (source int, target int);
    INSERT INTO star VALUES (0, 1);
    DO $$BEGIN PERFORM dnd_create_index('star'); END$$;
    CREATE VIEW tips AS SELECT
        array(SELECT target FROM star ORDER BY 1) AS scanned,
        array(SELECT m FROM component_members('star', 0) m WHERE m > 0 ORDER BY 1) AS indexed;
}

teardown
{
    DROP VIEW tips;
    DROP TABLE star;
}

session old
step old_begin  { BEGIN ISOLATION LEVEL REPEATABLE READ; DO $$BEGIN PERFORM 1; END$$; }
step old_read   { TABLE tips; }
step old_commit { COMMIT; }

session ddl
step begin    { BEGIN; }
step disable  { ALTER TABLE star DISABLE TRIGGER ALL; }
step write    { INSERT INTO star SELECT 0, max(target) + 1 FROM star; }
step enable   { ALTER TABLE star ENABLE TRIGGER ALL; }
step truncate { TRUNCATE star; }
step refill   { INSERT INTO star VALUES (0, 1); }
step migrate  { ALTER TABLE star ADD weight float8 DEFAULT random(); }
step cluster  { CREATE INDEX by_target ON star (target); CLUSTER star USING by_target; }
step rewrite  { VACUUM FULL star; }
step commit   { COMMIT; }
step rollback { ROLLBACK; }

session new
step new_read { TABLE tips; }
step new_ask  { SELECT component_size('star', 0); }

permutation old_begin old_read disable write enable new_read old_read old_commit old_read
permutation disable write old_begin write enable new_read old_read old_commit old_read
permutation begin disable write new_read enable new_read commit new_read

# TRUNCATE empties the table for older snapshots too. VACUUM FULL keeps their rows.
permutation old_begin truncate old_read old_commit
permutation old_begin write rewrite new_read old_read old_commit

# A reader that waited for the lock sees how it ended.
permutation new_read begin truncate new_read rollback
permutation new_read begin truncate new_read commit

# A statement that does not name the table has its snapshot before it waits. It must not take the
# new rows for none.
permutation begin truncate refill new_ask commit new_ask
permutation begin migrate new_ask commit new_ask
permutation begin truncate new_ask commit
permutation begin cluster new_ask commit
