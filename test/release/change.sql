-- The main job, on what index.sql made. It leaves the graph as it found it.
SET search_path = public, "Graphs";

CREATE PROCEDURE pg_temp.expect(bridges int, live_components int) LANGUAGE plpgsql AS $$
BEGIN
    ASSERT connected('links', 0, 1), 'connected';
    ASSERT two_edge_connected('links', 0, 1) = (bridges = 0), 'two_edge_connected';
    ASSERT (SELECT count(*) FROM bridges('links')) = bridges, 'bridges';
    ASSERT component_count('live_links') = live_components, 'components of the view';
    ASSERT connected('live_links', 'n0', 'n1') = (live_components = 1), 'connected in the view';
    ASSERT dnd_verify('links') AND dnd_verify('live_links'), 'dnd_verify';
    ASSERT (SELECT count(*) FROM dnd_indexes WHERE loaded) = 2, 'dnd_indexes';
END
$$;

CALL pg_temp.expect(0, 1);
DELETE FROM links WHERE source = 500;
CALL pg_temp.expect(99999, 2);
INSERT INTO links VALUES (500, 501, false);
CALL pg_temp.expect(0, 2);
UPDATE links SET up = true WHERE source = 500;
CALL pg_temp.expect(0, 1);
BEGIN;
DELETE FROM links WHERE source = 7;
CALL pg_temp.expect(99999, 2);
ROLLBACK;
CALL pg_temp.expect(0, 1);
