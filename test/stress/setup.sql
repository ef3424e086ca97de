-- A small graph that is forever splitting and joining, under three indexes: on the
-- table, and on views with text and uuid keys.
CREATE TABLE g (id bigint PRIMARY KEY, source int, target int);
CREATE VIEW g_text AS SELECT 'v' || source AS source, 'v' || target AS target FROM g WHERE id % 5 > 0;
CREATE VIEW g_uuid AS
SELECT md5(source::text)::uuid AS source, md5(target::text)::uuid AS target FROM g;
SELECT dnd_create_index('g'), dnd_create_index('g_text', parallel_edges => false),
       dnd_create_index('g_uuid', two_edge => false);

-- A fourth has several edges a row and several tables. One of them is partitioned, and the view
-- reads one of its partitions a second time.
CREATE TABLE h (id int PRIMARY KEY, tags int[], spare int) PARTITION BY RANGE (id);
CREATE TABLE h_low PARTITION OF h FOR VALUES FROM (MINVALUE) TO (3);
CREATE TABLE h_high PARTITION OF h DEFAULT;
CREATE VIEW g_shapes AS
SELECT concat('v', source) AS source, concat('v', target) AS target FROM g WHERE id % 3 = 0
UNION ALL
SELECT concat('h', id), format('v%s', tag) FROM h, unnest(tags) WITH ORDINALITY t (tag, n)
WHERE tag IS NOT NULL AND n <> 3
UNION ALL
SELECT 'v' || unnest(tags[:2]), other FROM h_low, LATERAL (VALUES ('v' || spare), (NULL)) v (other);
SELECT dnd_create_index('g_shapes');

-- Entities of the view with text keys. Only a snapshot that lasts can check them.
CREATE TABLE people (vertex text PRIMARY KEY, entity_id serial);
CREATE FUNCTION refreshed() RETURNS void LANGUAGE plpgsql AS $$
BEGIN
    PERFORM dnd_refresh_entities('g_text', 'people');
    PERFORM oracle.expect('entities',
        array(SELECT (vertex, min(vertex COLLATE "C") OVER (PARTITION BY entity_id))::text
              FROM people ORDER BY 1),
        array(SELECT (vertex, component_id)::text FROM vertices('g_text', NULL::text) ORDER BY 1))
    WHERE current_setting('transaction_isolation') <> 'read committed';
END
$$;

-- The what-if functions, and a filter that a b-tree serves.
CREATE TABLE keys AS SELECT generate_series(0, 999) AS key;
CREATE INDEX ON keys (key);
ANALYZE keys;
CREATE FUNCTION asked(vertex int) RETURNS void LANGUAGE sql STABLE AS $$
    SELECT oracle.what_if_agrees('g', NULL::bigint);
    SELECT oracle.expect('filter',
        array(SELECT key FROM keys WHERE connected('g', vertex, key) ORDER BY 1),
        array(WITH RECURSIVE reach (key) AS (
                  SELECT vertex UNION
                  SELECT source + target - key FROM reach, g
                  WHERE key IN (source, target) AND (source, target) IS NOT NULL)
              TABLE reach ORDER BY 1))
$$;

-- Changes no row for long, but logs enough to start the worker now and then.
CREATE FUNCTION churn() RETURNS void LANGUAGE sql AS $$
    INSERT INTO g SELECT 1000 * pg_backend_pid()::bigint + i, i + 100, i + 101
    FROM generate_series(0, 499) i;
    DELETE FROM g WHERE id >= 1000
$$;

-- A sequence counts whether or not the transaction commits.
CREATE SEQUENCE checks;

CREATE FUNCTION pick(choices int) RETURNS int LANGUAGE sql
    AS 'SELECT floor(random() * choices)::int';

-- Compares all functions with recursive queries, in the calling statement.
CREATE FUNCTION checked(which int) RETURNS boolean LANGUAGE sql STABLE AS $$
    SELECT CASE which % 4
               WHEN 0 THEN oracle.agrees('g_text', parallel_edges => false)
               WHEN 1 THEN oracle.agrees('g_uuid', two_edge => false)
               WHEN 2 THEN oracle.agrees('g_shapes')
               ELSE oracle.agrees('g')
           END AND nextval('checks') > 0
$$;

CREATE FUNCTION write() RETURNS void LANGUAGE plpgsql AS $$
DECLARE
    row_id int := pick(24);
BEGIN
    CASE pick(8)
    WHEN 0 THEN
        DELETE FROM g WHERE id IN (row_id, row_id + 1);
    WHEN 1 THEN
        UPDATE g SET target = nullif(pick(17), 16) WHERE id = row_id;
    WHEN 2 THEN
        MERGE INTO g USING (SELECT row_id AS id) s ON g.id = s.id
        WHEN MATCHED AND is_bridge('g', source, target) THEN DELETE
        WHEN NOT MATCHED THEN INSERT VALUES (s.id, pick(16), pick(16));
    WHEN 3 THEN
        WITH gone AS (DELETE FROM g WHERE id = row_id RETURNING *)
        INSERT INTO g SELECT (id + 1) % 24, target, pick(16) FROM gone WHERE checked(id::int)
        ON CONFLICT DO NOTHING;
    WHEN 4 THEN
        INSERT INTO h SELECT row_id % 6, array(SELECT pick(16) FROM generate_series(1, row_id % 5))
        ON CONFLICT (id) DO UPDATE SET tags = h.tags[2:] || excluded.tags[:1], spare = pick(16);
    WHEN 5 THEN
        UPDATE h SET id = (id + 3) % 6, tags = tags[:3] || pick(16) WHERE id = row_id % 6
        AND NOT EXISTS (SELECT FROM h WHERE id = (row_id + 3) % 6);
    WHEN 6 THEN
        WITH gone AS (DELETE FROM h WHERE id = row_id % 6 RETURNING *)
        UPDATE g SET source = tags[1] FROM gone WHERE g.id = row_id;
    ELSE
        INSERT INTO g SELECT row_id + i, pick(16), pick(16) FROM generate_series(0, 2) i
        ON CONFLICT (id) DO UPDATE SET source = excluded.source;
    END CASE;
END
$$;

-- A few random steps, some of them nested or undone.
CREATE FUNCTION work(depth int) RETURNS void LANGUAGE plpgsql AS $$
DECLARE
    later refcursor;
    which int;
BEGIN
    FOR step IN 0 .. pick(3) LOOP
        which := pick(4);
        CASE pick(CASE WHEN depth > 0 THEN 7 ELSE 4 END)
        WHEN 0, 1, 2 THEN
            PERFORM write();
        WHEN 3 THEN
            PERFORM checked(which);
        WHEN 4 THEN
            BEGIN
                PERFORM work(depth - 1);
                PERFORM 1 / pick(2);
            EXCEPTION WHEN division_by_zero THEN
                PERFORM checked(which);
            END;
        WHEN 5 THEN
            later := NULL;
            OPEN later FOR SELECT checked(which);
            PERFORM work(depth - 1);
            MOVE later;
            CLOSE later;
        ELSE
            PERFORM work(depth - 1), checked(which);
        END CASE;
    END LOOP;
END
$$;
