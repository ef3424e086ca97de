-- What a user has made with an earlier release.
CREATE SCHEMA app;

CREATE TABLE app.links (source int, target int);
CREATE TABLE app.parts (source text, target text, region int) PARTITION BY LIST (region);
CREATE TABLE app.parts_0 PARTITION OF app.parts FOR VALUES IN (0);
CREATE TABLE app.parts_1 (region int, target text, source text);
ALTER TABLE app.parts ATTACH PARTITION app.parts_1 DEFAULT;
CREATE TABLE app.cables (a int, b int, up boolean);
CREATE VIEW app.live AS
    SELECT md5(a::text)::uuid AS source, md5(b::text)::uuid AS target FROM app.cables WHERE up;
SELECT dnd_create_index('app.links'), dnd_create_index('app.parts'), dnd_create_index('app.live');

-- An update cannot drop and make again what these depend on.
CREATE VIEW app.report AS
    SELECT connected('app.links', source, target), source, target FROM bridges('app.links');
CREATE VIEW app.status AS SELECT edges, loaded, used_bytes FROM dnd_indexes, dnd_memory;

CREATE PROCEDURE app.add_edge(u int, v int) LANGUAGE sql AS $$
    INSERT INTO app.links VALUES (u, v);
    INSERT INTO app.parts VALUES (u, v, u % 2);
    INSERT INTO app.cables VALUES (u, v, true);
$$;

CREATE PROCEDURE app.remove_edges(u int) LANGUAGE sql AS $$
    DELETE FROM app.links WHERE source = u;
    DELETE FROM app.parts WHERE source = u::text;
    DELETE FROM app.cables WHERE a = u;
$$;

CREATE PROCEDURE app.move_edges(u int, v int) LANGUAGE sql AS $$
    UPDATE app.links SET target = v WHERE source = u;
    UPDATE app.parts SET target = v, region = 1 - region WHERE source = u::text;
    UPDATE app.cables SET up = NOT up WHERE a = u;
$$;
