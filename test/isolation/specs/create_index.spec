# dnd_create_index() loses no edge of those who write meanwhile.

setup { CREATE TABLE g (source int, target int); }
teardown { DROP TABLE g; }

session creator
step c_read_committed { BEGIN; }
step c_repeatable     { BEGIN ISOLATION LEVEL REPEATABLE READ; SELECT 1 AS snapshot_taken; }
step c_serializable   { BEGIN ISOLATION LEVEL SERIALIZABLE; SELECT 1 AS snapshot_taken; }
step c_create         { DO $$ BEGIN PERFORM dnd_create_index('g'); END $$; }
step c_write          { INSERT INTO g VALUES (1, 5); }
step c_size           { SELECT component_size('g', 1), dnd_verify('g'); }
step c_commit         { COMMIT; }

session early
step e_write  { BEGIN; INSERT INTO g VALUES (1, 2); }
step e_commit { COMMIT; }

session late
step l_write { INSERT INTO g VALUES (2, 3); }
step l_size  { SELECT component_size('g', 1), dnd_verify('g'), builds FROM dnd_indexes; }

permutation e_write c_read_committed c_create e_commit l_write c_write c_size c_commit l_size
permutation e_write c_repeatable c_create e_commit l_write c_write c_size c_commit l_size
permutation e_write c_serializable c_create e_commit l_write c_write c_commit l_size
