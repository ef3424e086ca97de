-- An index follows its table.
CREATE TABLE links (source bigint, target bigint);
SELECT dnd_create_index('links');
INSERT INTO links VALUES (1, 2), (2, 3), (3, 1), (3, 4);
SELECT connected(1, 4), two_edge_connected(1, 4), two_edge_connected(1, 3);

UPDATE links SET target = 5 WHERE target = 4;
SELECT connected(1, 4) AS to_4, connected(1, 5) AS to_5;
DELETE FROM links WHERE source = 2;
SELECT connected(2, 3), two_edge_connected(2, 3);
COPY links FROM stdin;
5	2
\.
SELECT two_edge_connected(2, 3);

-- Another connection uses the same copy.
\c
SELECT two_edge_connected('links', 2, 3);
SELECT edges, source_column, target_column, key_type, two_edge, parallel_edges, loaded,
       vertex_count, edge_count, memory_bytes > 0 AS takes_memory, builds
FROM dnd_indexes;

-- A NULL end is no edge, a loop adds only its vertex, and any bigint is a key.
TRUNCATE links;
SELECT connected(2, 3), component_count('links');
INSERT INTO links VALUES (1, NULL), (NULL, 2), (7, 7), (-9223372036854775808, 9223372036854775807);
SELECT * FROM vertices('links') ORDER BY 1;
SELECT vertex_count, edge_count FROM dnd_indexes;
SELECT connected(1, NULL), connected(NULL, 1, 2);

-- Parallel rows are parallel edges, unless the index counts them as one.
CREATE TABLE roads (a int, b smallint);
INSERT INTO roads VALUES (1, 2), (2, 1);
SELECT dnd_create_index('roads', 'a', 'b');
SELECT is_bridge('roads', 1, 2);
SELECT dnd_drop_index('roads');
SELECT dnd_create_index('roads', 'a', 'b', parallel_edges => false);
SELECT is_bridge('roads', 1, 2);
DELETE FROM roads WHERE a = 1;
SELECT connected('roads', 1, 2), oracle.agrees('roads', 'a', 'b', parallel_edges => false);
DELETE FROM roads;
SELECT connected('roads', 1, 2);

-- With several indexes, two arguments need a default.
SELECT connected(7, 7);
SET dndtree.default_graph = 'links';
SELECT connected(-9223372036854775808, 9223372036854775807);
SET dndtree.default_graph = 'public.roads';
SELECT connected(-9223372036854775808, 9223372036854775807);
SET dndtree.default_graph = 'nowhere';
SELECT connected(1, 2);
RESET dndtree.default_graph;

-- Connectivity alone.
SELECT dnd_drop_index('roads');
SELECT dnd_create_index('roads', 'a', 'b', two_edge => false);
INSERT INTO roads VALUES (1, 2), (2, 3), (3, 1);
SELECT * FROM vertices('roads') ORDER BY 1;
SELECT two_edge_connected('roads', 1, 2);

-- Managing is transactional, and builds once.
BEGIN;
SELECT dnd_drop_index('roads');
ROLLBACK;
SELECT connected('roads', 1, 3), builds('roads');
SELECT dnd_reindex('roads');
SELECT dnd_verify('roads'), builds('roads');
BEGIN;
SELECT dnd_reindex('roads');
DELETE FROM roads;
ROLLBACK;
SELECT connected('roads', 1, 3), builds('roads');

DROP TABLE links, roads;
SELECT count(*) FROM dnd_indexes;
SELECT connected(1, 2);
