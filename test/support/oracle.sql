-- Checks every query function against recursive queries over the relation, under
-- the caller's snapshot. It shares nothing with the index, and is for small graphs.
CREATE SCHEMA oracle;
GRANT USAGE ON SCHEMA oracle TO PUBLIC;

-- Pairs (v, w) that are connected by the edges a[i]-b[i], for v in `starts`.
CREATE FUNCTION oracle.reach(a int[], b int[], starts int[]) RETURNS TABLE (v int, w int)
LANGUAGE sql IMMUTABLE AS $$
    WITH RECURSIVE r (v, w) AS (
        SELECT s, s FROM unnest(starts) s
        UNION
        SELECT r.v, e.y FROM r JOIN unnest(a || b, b || a) e (x, y) ON e.x = r.w)
    SELECT * FROM r
$$;

-- Element v is the smallest vertex of v's component.
CREATE FUNCTION oracle.leaders(a int[], b int[], n int) RETURNS int[]
LANGUAGE sql IMMUTABLE AS $$
    SELECT array(SELECT min(w) FROM oracle.reach(a, b, array(SELECT generate_series(1, n)))
                 GROUP BY v ORDER BY v)
$$;

CREATE FUNCTION oracle.expect(what text, got anyelement, wanted anyelement) RETURNS void
LANGUAGE plpgsql IMMUTABLE AS $$
BEGIN
    IF got IS DISTINCT FROM wanted THEN
        RAISE 'MISMATCH in %: got %, wanted %', what, got, wanted;
    END IF;
END
$$;

-- The functions about one kind of component. `prefix` is '' or 'two_edge_'.
CREATE FUNCTION oracle.check_sets(edges regclass, prefix text, keys text[], leader int[])
RETURNS void LANGUAGE plpgsql STABLE AS $$
DECLARE
    wrong text;
BEGIN
    EXECUTE format($q$
        WITH v AS (SELECT key, leader, $2[leader] AS id FROM unnest($2, $3) t (key, leader)),
             sets AS (SELECT id, count(*) AS size, array_agg(key ORDER BY key) AS members
                      FROM v GROUP BY id)
        SELECT 'connected of ' || x.key || ', ' || y.key FROM v x, v y
        WHERE %1$sconnected($1, x.key, y.key) IS DISTINCT FROM (x.id = y.id)
        UNION ALL
        SELECT 'id, size or members of ' || key FROM v JOIN sets USING (id)
        WHERE (%1$scomponent_id($1, key), %1$scomponent_size($1, key),
               array(SELECT m FROM %1$scomponent_members($1, key) m ORDER BY m))
              IS DISTINCT FROM (id, size, members)
        UNION ALL
        SELECT 'count' WHERE %1$scomponent_count($1) <> (SELECT count(*) FROM sets)
        UNION ALL
        SELECT 'listing'
        WHERE array(SELECT c::text FROM %1$scomponents($1, NULL::text) c ORDER BY 1)
              <> array(SELECT (id, size)::text FROM sets ORDER BY 1)
    $q$, prefix) INTO wrong USING edges, keys, leader;
    PERFORM oracle.expect(prefix || 'components', wrong, NULL);
END
$$;

-- True, or an error that begins with MISMATCH.
CREATE FUNCTION oracle.agrees(edges regclass, source name DEFAULT 'source',
                              target name DEFAULT 'target', two_edge boolean DEFAULT true,
                              parallel_edges boolean DEFAULT true)
RETURNS boolean LANGUAGE plpgsql STABLE SET jit = off AS $$
DECLARE
    keys text[];  -- ascending; a vertex is its position here
    a int[];
    b int[];
    n int;
    leader int[];
    class int[];
    cut int[] := '{}';  -- the positions of the bridges in a and b
    path text[];
    v int;
BEGIN
    EXECUTE format($q$
        WITH r AS (SELECT %2$I AS s, %3$I AS t FROM %1$s WHERE (%2$I, %3$I) IS NOT NULL),
             k AS (SELECT key, row_number() OVER (ORDER BY key %4$s)::int AS i
                   FROM (SELECT s FROM r UNION SELECT t FROM r) u (key)),
             e AS (SELECT %5$s least(x.i, y.i) AS a, greatest(x.i, y.i) AS b
                   FROM r JOIN k x ON x.key = s JOIN k y ON y.key = t WHERE x.i <> y.i)
        SELECT array(SELECT key::text FROM k ORDER BY i),
               coalesce(array_agg(a), '{}'), coalesce(array_agg(b), '{}') FROM e
    $q$, edges, source, target,
        (SELECT 'COLLATE "C"' FROM pg_attribute
         WHERE attrelid = edges AND attname = source AND attcollation <> 0),
        CASE WHEN NOT parallel_edges THEN 'DISTINCT' END)
    INTO keys, a, b;
    n := cardinality(keys);
    leader := oracle.leaders(a, b, n);
    PERFORM oracle.check_sets(edges, '', keys, leader);

    IF two_edge THEN
        cut := array(SELECT i FROM generate_subscripts(a, 1) i WHERE b[i] NOT IN (
            SELECT w FROM oracle.reach(a[:i - 1] || a[i + 1:], b[:i - 1] || b[i + 1:], a[i:i])));
        class := (SELECT oracle.leaders(array_agg(a[i]), array_agg(b[i]), n)
                  FROM generate_subscripts(a, 1) i WHERE i <> ALL (cut));
        PERFORM oracle.check_sets(edges, 'two_edge_', keys, class);
        PERFORM oracle.expect('bridges',
            array(SELECT e::text FROM bridges(edges, NULL::text) e ORDER BY 1),
            array(SELECT (keys[a[i]], keys[b[i]])::text FROM unnest(cut) i ORDER BY 1));
        PERFORM oracle.expect('is_bridge',
            array(SELECT (x, y)::text FROM unnest(keys) x, unnest(keys) y
                  WHERE is_bridge(edges, x, y) ORDER BY 1),
            array(SELECT e FROM unnest(cut) i, unnest(ARRAY[(keys[a[i]], keys[b[i]])::text,
                                                            (keys[b[i]], keys[a[i]])::text]) e
                  ORDER BY 1));
    END IF;
    PERFORM oracle.expect('vertices',
        array(SELECT x::text FROM vertices(edges, NULL::text) x ORDER BY 1),
        array(SELECT (keys[i], keys[leader[i]], keys[class[i]])::text
              FROM generate_series(1, n) i ORDER BY 1));

    FOR u IN 1 .. least(n, 3) LOOP
        v := n + 1 - u;
        path := connecting_path(edges, keys[u], keys[v]);
        PERFORM oracle.expect('connecting_path ' || coalesce(path::text, 'NULL'),
            CASE WHEN path IS NOT NULL THEN
                path[1] = keys[u] AND path[cardinality(path)] = keys[v]
                AND cardinality(path) = (SELECT count(DISTINCT x) FROM unnest(path) x)
                AND NOT EXISTS (SELECT FROM generate_series(2, cardinality(path)) i
                                WHERE (path[i - 1], path[i]) NOT IN (
                                    SELECT keys[x], keys[y] FROM unnest(a || b, b || a) e (x, y)))
            END,
            CASE WHEN leader[u] = leader[v] THEN true END);
        CONTINUE WHEN NOT two_edge;
        -- A later bridge leaves more vertices on the side of u.
        PERFORM oracle.expect('bridges_between',
            array(SELECT e::text FROM bridges_between(edges, keys[u], keys[v]) e),
            array(SELECT CASE WHEN a[i] = ANY (side) THEN (keys[a[i]], keys[b[i]])::text
                              ELSE (keys[b[i]], keys[a[i]])::text END
                  FROM unnest(cut) i, LATERAL (SELECT array_agg(w) AS side FROM oracle.reach(
                      a[:i - 1] || a[i + 1:], b[:i - 1] || b[i + 1:], ARRAY[u])) s
                  WHERE leader[u] = leader[v] AND v <> ALL (side) ORDER BY cardinality(side)));
    END LOOP;
    RETURN true;
END
$$;

-- "What if". Here a graph is the rows a[i]-b[i], with their keys as text.

-- What the roots reach without some rows and vertices. A pair takes out one row.
CREATE FUNCTION oracle.reach_without(a text[], b text[], roots text[], pairs text[], lost text[])
RETURNS text[] LANGUAGE sql IMMUTABLE AS $$
    WITH RECURSIVE kept (x, y) AS (
        SELECT least(x, y), greatest(x, y) FROM unnest(a, b) e (x, y)
        WHERE x <> ALL (lost) AND y <> ALL (lost)
        EXCEPT ALL
        SELECT least(pairs[i][1], pairs[i][2]), greatest(pairs[i][1], pairs[i][2])
        FROM generate_subscripts(pairs, 1) i),
    r (v) AS (
        SELECT v FROM unnest(roots) v WHERE v <> ALL (lost)
        UNION
        SELECT CASE v WHEN x THEN y ELSE x END FROM r JOIN kept ON v IN (x, y))
    SELECT array(SELECT v FROM r ORDER BY v)
$$;

CREATE FUNCTION oracle.pick(keys text[], count int) RETURNS text[] LANGUAGE sql AS $$
    SELECT array(SELECT keys[1 + floor(random() * cardinality(keys))]
                 FROM generate_series(1, count) WHERE keys <> '{}')
$$;

-- Checks all weak points and some random losses, with arguments of the type of `key_type`.
-- True, or an error that begins with MISMATCH.
CREATE FUNCTION oracle.what_if_agrees(edges regclass, key_type anyelement,
                                      two_edge boolean DEFAULT true,
                                      parallel_edges boolean DEFAULT true)
RETURNS boolean LANGUAGE plpgsql STABLE SET jit = off AS $$
DECLARE
    type regtype := pg_typeof(key_type);
    a text[];
    b text[];
    keys text[];
    points text[];
    roots text[];
    pairs text[];
    lost text[];
    wanted text[];
    got record;
BEGIN
    EXECUTE format($q$
        SELECT coalesce(array_agg(x), '{}'), coalesce(array_agg(y), '{}')
        FROM (SELECT %s least(source, target)::text, greatest(source, target)::text FROM %s
              WHERE (source, target) IS NOT NULL) e (x, y)
    $q$, CASE WHEN NOT parallel_edges THEN 'DISTINCT' END, edges) INTO a, b;
    keys := array(SELECT DISTINCT unnest(a || b));

    points := array(
        SELECT v FROM unnest(keys) v,
                      array_remove(oracle.reach_without(a, b, ARRAY[v], '{}', '{}'), v) others
        WHERE oracle.reach_without(a, b, others[:1], '{}', ARRAY[v]) <> others ORDER BY v);
    PERFORM oracle.expect('articulation_points',
        array(SELECT v::text FROM articulation_points(edges, key_type) v ORDER BY 1), points);
    EXECUTE format('SELECT array(SELECT v FROM unnest($2) v '
                   'WHERE is_articulation_point($1, v::%s) ORDER BY v) AS points', type)
    INTO got USING edges, keys;
    PERFORM oracle.expect('is_articulation_point', got.points, points);

    IF two_edge THEN
        PERFORM oracle.expect(format('side_size of %s, %s', u, v), side_size(edges, u, v),
                              CASE WHEN v <> ALL (side) THEN cardinality(side)::bigint END)
        FROM unnest(a || b, b || a) e (u, v),
             oracle.reach_without(a, b, ARRAY[u], ARRAY[[u, v]], '{}') side;
    END IF;

    FOR trial IN 1 .. least(12, cardinality(a)) LOOP
        roots := oracle.pick(keys, 1 + trial % 3);
        lost := oracle.pick(keys, greatest(trial % 5 - 2, 0));
        pairs := array(
            SELECT CASE WHEN random() < 0.5 THEN ARRAY[a[i], b[i]] ELSE ARRAY[b[i], a[i]] END
            FROM (SELECT 1 + floor(random() * cardinality(a))::int
                  FROM generate_series(1, trial / 2)) picked (i)) || ARRAY[oracle.pick(keys, 2)];
        EXECUTE format($q$
            SELECT array(SELECT v::text FROM cut_off($1, $2::%1$s[], $3::%1$s[], $4::%1$s[]) v
                         ORDER BY 1) AS cut_off,
                   cut_off_size($1, $2::%1$s[], $3::%1$s[], $4::%1$s[]) AS size,
                   array(SELECT v FROM unnest($5) v
                         WHERE connected_without($1, $2[1]::%1$s, v::%1$s, $3::%1$s[], $4::%1$s[])
                         ORDER BY v) AS connected
        $q$, type) INTO got USING edges, roots, pairs, lost, keys;
        wanted := array(SELECT unnest(oracle.reach_without(a, b, roots, '{}', '{}'))
                        EXCEPT SELECT unnest(oracle.reach_without(a, b, roots, pairs, lost) || lost)
                        ORDER BY 1);
        PERFORM oracle.expect(format('roots %s without %s and %s', roots, pairs, lost), got::text,
            (wanted, cardinality(wanted), oracle.reach_without(a, b, roots[:1], pairs, lost))::text);
    END LOOP;
    RETURN true;
END
$$;
