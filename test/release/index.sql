-- Indexes a table and a view, with the extension in a schema of its own.
CREATE SCHEMA "Graphs";
CREATE EXTENSION dndtree SCHEMA "Graphs";

-- A ring of 100,000 vertices. The view leaves out the link from 0 to 1.
CREATE TABLE links (source bigint, target bigint, up boolean DEFAULT true);
INSERT INTO links SELECT i, (i + 1) % 100000, i > 0 FROM generate_series(0, 99999) AS i;
CREATE VIEW live_links AS
    SELECT 'n' || source::text AS a, 'n' || target::text AS b FROM links WHERE up;
SELECT "Graphs".dnd_create_index('links'), "Graphs".dnd_create_index('live_links', 'a', 'b') \gset
