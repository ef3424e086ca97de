-- Outages without writing, and weak points.
-- The ring 1-2-3 has the spur 3-4=5-6, where 4-5 is doubled and 6 has a loop. 8-9 is apart.
CREATE TABLE mains (source int, target int);
INSERT INTO mains VALUES (1, 2), (2, 3), (3, 1), (3, 4), (4, 5), (5, 4), (5, 6), (6, 6), (8, 9);
CREATE VIEW simple_mains AS TABLE mains;
CREATE VIEW named_mains AS SELECT ('n' || source)::varchar(9) AS source, 'n' || target AS target
    FROM mains;
CREATE VIEW uuid_mains AS SELECT md5(source::text)::uuid AS source, md5(target::text)::uuid AS target
    FROM mains;
SELECT FROM dnd_create_index('mains') a, dnd_create_index('named_mains') b,
            dnd_create_index('uuid_mains') c,
            dnd_create_index('simple_mains', two_edge => false, parallel_edges => false) d;

-- What a call returns, in order, or its SQLSTATE.
CREATE FUNCTION answers(VARIADIC calls text[]) RETURNS TABLE (call text, answer text)
LANGUAGE plpgsql AS $$
BEGIN
    FOREACH call IN ARRAY calls LOOP
        BEGIN
            EXECUTE format('SELECT array(SELECT * FROM %s ORDER BY 1)', call) INTO answer;
        EXCEPTION WHEN OTHERS THEN
            answer := SQLSTATE;
        END;
        RETURN NEXT;
    END LOOP;
END
$$;
\pset format unaligned
\pset tuples_only on
\pset fieldsep '  ->  '

-- A pair takes out one row, or the whole link without parallel_edges.
SELECT * FROM answers(
    $$cut_off('mains', ARRAY[1])$$,
    $$cut_off('mains', ARRAY[1], ARRAY[1, 2])$$,
    $$cut_off('mains', ARRAY[1], ARRAY[4, 3])$$,
    $$cut_off('mains', ARRAY[6], ARRAY[4, 3])$$,
    $$cut_off('mains', ARRAY[1], ARRAY[[1, 2], [3, 2]])$$,
    $$cut_off('mains', ARRAY[1], ARRAY[4, 5])$$,
    $$cut_off('mains', ARRAY[1], ARRAY[[4, 5], [4, 5]])$$,
    $$cut_off('simple_mains', ARRAY[1], ARRAY[4, 5])$$,
    $$cut_off('mains', ARRAY[1], ARRAY[[6, 6], [8, 9]])$$);

-- Lost vertices are not listed, and a lost root supplies nothing.
SELECT * FROM answers(
    $$cut_off('mains', ARRAY[1], without_vertices => ARRAY[4, 4])$$,
    $$cut_off('mains', ARRAY[1, 6], without_vertices => ARRAY[4])$$,
    $$cut_off('mains', ARRAY[1, 8], without_vertices => ARRAY[8])$$,
    $$cut_off_size('mains', ARRAY[1, 8], without_vertices => ARRAY[1, 8, 9])$$,
    $$connected_without('mains', 1, 2, without_vertices => ARRAY[3])$$,
    $$connected_without('mains', 1, 4, without_vertices => ARRAY[3])$$,
    $$connected_without('mains', 3, 3, without_vertices => ARRAY[3])$$,
    $$connected_without('mains', 1, 8)$$);

-- NULLs, and keys that are not in the graph.
SELECT * FROM answers(
    $$cut_off('mains', ARRAY[NULL, 99, 1], ARRAY[[3, NULL], [1, 6], [1, 99], [5, 6]], '{99,NULL}')$$,
    $$cut_off('mains', ARRAY[1], NULL, ARRAY[5])$$,
    $$cut_off('mains', NULL, ARRAY[3, 4])$$,
    $$cut_off(NULL, ARRAY[1])$$,
    $$cut_off_size('mains', '{}', ARRAY[3, 4])$$,
    $$cut_off_size('mains', NULL)$$,
    $$cut_off_size(NULL, ARRAY[1])$$,
    $$connected_without('mains', 1, 6, NULL, NULL)$$,
    $$connected_without('mains', 1, NULL)$$,
    $$connected_without(NULL, 1, 2)$$,
    $$connected_without('mains', 1, 99)$$,
    $$connected_without('mains', 99, 99, '{}', '{99}')$$);

-- Weak points. Only side_size needs two_edge.
SELECT * FROM answers(
    $$side_size('mains', 5, 6)$$,
    $$side_size('mains', 6, 5)$$,
    $$side_size('mains', 4, 5)$$,
    $$side_size('mains', 6, 6)$$,
    $$side_size('mains', 1, 99)$$,
    $$side_size('simple_mains', 5, 6)$$,
    $$is_articulation_point('mains', 6)$$,
    $$is_articulation_point('mains', 99)$$,
    $$is_articulation_point('simple_mains', 4)$$,
    $$articulation_points('simple_mains')$$,
    $$articulation_points('named_mains', NULL::text)$$,
    $$articulation_points('named_mains')$$,
    $$articulation_points(NULL, NULL::int)$$);

-- No way of writing the arrays needs a cast.
SELECT * FROM answers(
    $$cut_off('mains', '{1}', '{5,6}')$$,
    $$cut_off('mains', '{1}', NULL, '{5}')$$,
    $$cut_off('mains', roots => '{1}', without_vertices => '{5}')$$,
    $$cut_off('mains', '{1}', ARRAY[5, 6])$$,
    $$cut_off('mains', ARRAY[1], '[0:0][7:8]={{5,6}}')$$,
    $$cut_off('mains', '{1}'::smallint[], '{5,6}'::bigint[], '{}'::int[])$$,
    $$cut_off('mains', ARRAY['1'], ARRAY['5', '6'])$$,
    $$cut_off('mains', ARRAY[1], (SELECT array_agg(ARRAY[source, target]) FROM mains WHERE target = 6))$$,
    $$cut_off('mains', ARRAY[1], (SELECT array_agg(ARRAY[source, target]) FROM mains WHERE false))$$,
    $$cut_off('named_mains', '{n1}', '{{n5,n6}}')$$,
    $$cut_off('named_mains', '{n1}'::varchar[], '{n5,n6}'::char(4)[])$$,
    $$cut_off_size('mains', '{1}', '{3,4}')$$,
    $$cut_off_size('uuid_mains', ARRAY[md5('1')::uuid], ARRAY[md5('3'), md5('4')]::uuid[])$$,
    $$cut_off_size('uuid_mains', ARRAY[md5('1')], ARRAY[md5('3'), md5('4')])$$,
    $$connected_without('mains', 1, 6, '{5,6}')$$,
    $$connected_without('mains', '1', '6', '{5,6}', NULL)$$,
    $$connected_without('mains', '1', '6', ARRAY[5, 6])$$,
    $$connected_without('named_mains', 'n1', 'n6')$$,
    $$connected_without('named_mains', 'n1'::varchar, 'n6', ARRAY['n5', 'n6'])$$);

-- A long array may be stored compressed and out of line.
CREATE TABLE studies AS SELECT array(SELECT generate_series(5, 100000)::bigint) AS stations;
SELECT cut_off('mains', ARRAY[4], ARRAY[3, 4], stations) FROM studies ORDER BY 1;

-- Other shapes and types are refused.
SELECT * FROM answers(
    $$cut_off('mains', ARRAY[1], ARRAY[1])$$,
    $$cut_off('mains', ARRAY[1], ARRAY[1, 2, 3, 4])$$,
    $$cut_off_size('mains', ARRAY[1], ARRAY[[1], [2]])$$,
    $$cut_off_size('mains', ARRAY[1], ARRAY[[[1, 2]]])$$,
    $$cut_off_size('mains', ARRAY[[1, 2]])$$,
    $$connected_without('mains', 99, 98, ARRAY[1, 2, 3])$$,
    $$cut_off_size('mains', '1')$$,
    $$cut_off_size('mains', '{one}')$$,
    $$cut_off_size('named_mains', ARRAY[1])$$,
    $$cut_off_size('studies', ARRAY[1])$$);
SELECT cut_off('mains', ARRAY[1], ARRAY[[1, 2, 3], [4, 5, 6]]);
SELECT cut_off('mains', ARRAY[1], without_vertices => ARRAY[[3, 4]]);

-- A row type is no key type.
SELECT sqlstate_of(format('SELECT * FROM articulation_points(%L, NULL::%1$I)', edges))
FROM unnest('{mains,named_mains}'::text[]) edges;

-- They need SELECT, and nothing more.
CREATE ROLE regress_planner;
GRANT SELECT ON simple_mains TO regress_planner;
BEGIN READ ONLY;
SET LOCAL ROLE regress_planner;
SELECT answers.* FROM unnest('{simple_mains,mains}'::text[]) edges, answers(
    format('cut_off(%L, ARRAY[1], ARRAY[5, 6])', edges),
    format('cut_off_size(%L, ARRAY[1], ARRAY[5, 6])', edges),
    format('connected_without(%L, 1, 6, ARRAY[5, 6])', edges),
    format('is_articulation_point(%L, 5)', edges),
    format('articulation_points(%L)', edges));
ROLLBACK;

-- A cursor keeps its graph while the table changes.
BEGIN;
DECLARE outage CURSOR FOR SELECT cut_off('mains', ARRAY[1], ARRAY[3, 4]);
FETCH outage;
DELETE FROM mains WHERE 5 IN (source, target);
SELECT cut_off_size('mains', ARRAY[1], ARRAY[3, 4]);
FETCH ALL outage;
ROLLBACK;

DROP TABLE mains, studies CASCADE;
DROP FUNCTION answers;
DROP ROLE regress_planner;
