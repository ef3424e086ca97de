# A look-up locks no partition, unless its snapshot may outlast it or it has to read the rows.

setup
{
    CREATE TABLE star (source int, target int) PARTITION BY LIST (target);
    CREATE TABLE star_1 PARTITION OF star FOR VALUES IN (1, 11);
    CREATE TABLE star_2 PARTITION OF star FOR VALUES IN (2);
    CREATE TABLE star_3 PARTITION OF star FOR VALUES IN (3);
    CREATE TABLE star_4 AS SELECT 0 AS source, 4 AS target;
    INSERT INTO star VALUES (0, 1), (0, 2), (0, 3);
    DO $$BEGIN PERFORM dnd_create_index('star'); END$$;
    CREATE FUNCTION pause_and_ask() RETURNS bigint LANGUAGE plpgsql AS $$
    BEGIN
        PERFORM pg_advisory_xact_lock(1);
        RETURN component_size('star', 0);
    END $$;
    CREATE FUNCTION pause_and_insist() RETURNS bigint LANGUAGE plpgsql AS $$
    BEGIN
        PERFORM pause_and_ask();
        RAISE division_by_zero;
    EXCEPTION WHEN division_by_zero THEN
        RETURN component_size('star', 0);
    END $$;
}

teardown { DROP TABLE IF EXISTS star_4, star; DROP FUNCTION pause_and_ask, pause_and_insist; }

session reader
setup { DO $$BEGIN PERFORM component_count('star'); END$$; }
step committed  { BEGIN ISOLATION LEVEL READ COMMITTED; }
step repeatable { BEGIN ISOLATION LEVEL REPEATABLE READ; }
step size       { SELECT component_size('star', 0); }
step verify     { SELECT dnd_verify('star'); }
step open       { DECLARE sizes CURSOR FOR SELECT component_size('star', i) FROM generate_series(0, 1) i; }
step fetch      { FETCH sizes; }
step nested     { SELECT component_size('star', i), pause_and_ask() FROM generate_series(0, 1) i; }
step insist     { SELECT component_size('star', i), pause_and_insist() FROM generate_series(0, 1) i; }
step late       { SELECT connected('star', 0, i) FROM generate_series(2, 2) i
                  WHERE connected('star', 0, i + 1) AND (SELECT pg_advisory_xact_lock(1) IS NOT NULL); }
step save       { SAVEPOINT before; }
step undo       { ROLLBACK TO before; }
step done       { COMMIT; }

session other
step begin    { BEGIN; }
step hold     { DO $$BEGIN PERFORM pg_advisory_xact_lock(1); END$$; }
step write    { INSERT INTO star VALUES (0, 11); }
step truncate { TRUNCATE star_2; }
step attach   { ALTER TABLE star ATTACH PARTITION star_4 FOR VALUES IN (4); }
step disable  { ALTER TABLE star_1 DISABLE TRIGGER USER; }
step enable   { ALTER TABLE star_1 ENABLE TRIGGER USER; }
step commit   { COMMIT; }

permutation committed size write size truncate size done
permutation begin truncate size commit size
permutation committed size disable write enable size done
permutation repeatable size truncate size done size
permutation committed open fetch truncate fetch done size
permutation committed size verify truncate done size

# One statement must not see two graphs.
permutation begin hold nested truncate commit size
permutation begin hold insist truncate commit size
permutation repeatable open save size fetch undo truncate fetch done

# Planning gives no answer yet. And no lock would have kept a partition from coming.
permutation begin hold late truncate commit
permutation begin hold nested attach commit
