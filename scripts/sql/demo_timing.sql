\echo '-- A random graph of 1,000,000 edges among 500,000 keys. The recursive query has a B-tree'
\echo '-- on each column, and stops as soon as it reaches its goal.'

SELECT setseed(0.5) \gset
CREATE FUNCTION random_key() RETURNS bigint RETURN floor(random() * 500000);
CREATE TABLE edges AS
    SELECT random_key() AS source, random_key() AS target FROM generate_series(1, 1000000);
CREATE TABLE pairs AS
    SELECT i, random_key() AS u, random_key() AS v FROM generate_series(1, 100000) AS i;
CREATE INDEX ON edges (source, target);
CREATE INDEX ON edges (target, source);
CREATE INDEX ON pairs (i);
VACUUM ANALYZE edges, pairs;

CREATE FUNCTION recursively_connected(u bigint, v bigint) RETURNS boolean STABLE RETURN EXISTS (
    WITH RECURSIVE reached (vertex) AS (
        SELECT u
        UNION
        SELECT neighbour FROM reached, LATERAL (
            SELECT target FROM edges WHERE source = vertex
            UNION ALL
            SELECT source FROM edges WHERE target = vertex) AS step (neighbour))
    SELECT FROM reached WHERE vertex = v);

CREATE TABLE timings (position serial, what text, times int, microseconds numeric);
CREATE PROCEDURE measure(what text, times int, command text) LANGUAGE plpgsql AS $$
DECLARE
    start timestamptz := clock_timestamp();
BEGIN
    EXECUTE command USING times;
    INSERT INTO timings (what, times, microseconds)
    VALUES (what, times, extract(epoch FROM clock_timestamp() - start) * 1e6 / times);
END
$$;

CALL measure('dnd_create_index()', 1, $$SELECT dnd_create_index('edges')$$);
CALL measure('recursive query', 5, $$
    CREATE TABLE answers AS SELECT u, v, recursively_connected(u, v) FROM pairs WHERE i <= $1$$);
CALL measure('connected()', 100000, $$
    SELECT count(connected('edges', u, v)) FROM pairs WHERE i <= $1$$);
CALL measure('two_edge_connected()', 100000, $$
    SELECT count(two_edge_connected('edges', u, v)) FROM pairs WHERE i <= $1$$);

SELECT what, times, to_char(microseconds, '999,999,990.00') AS "microseconds each"
FROM timings ORDER BY position;

DO $$
BEGIN
    ASSERT (SELECT bool_and(connected('edges', u, v) = recursively_connected) FROM answers),
        'the index and the recursive query disagree';
END
$$;
\echo '-- The index and the recursive query gave the same answers.'
