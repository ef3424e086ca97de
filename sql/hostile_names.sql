-- Names with quotes, spaces and format marks, and one of the greatest length.
CREATE SCHEMA "a ""b"" c";
CREATE TABLE "a ""b"" c"."it's; --%s" ("from ""x""" int, "%n\" int);
\set odd '"a ""b"" c"."it''s; --%s"'
SELECT connected(:'odd', 1, 2);
SELECT dnd_create_index(:'odd', 'from "x"', '%n\');
INSERT INTO :odd VALUES (1, 2), (2, 3);
ALTER TABLE :odd DISABLE TRIGGER ALL;
ALTER TABLE :odd ENABLE TRIGGER ALL;
SELECT dnd_reindex(:'odd'), oracle.agrees(:'odd', 'from "x"', '%n\');
SELECT edges, source_column, target_column FROM dnd_indexes WHERE edges = :'odd'::regclass;
SET dndtree.default_graph = :'odd';
SELECT connected(1, 3);
RESET dndtree.default_graph;
SELECT repeat('ü', 31) || 'x' AS long \gset
CREATE VIEW :"long" (source, target) AS TABLE :odd;
SELECT dnd_create_index(quote_ident(:'long')), component_size(quote_ident(:'long'), 1);

-- A search path that shadows whatever the extension might name.
CREATE SCHEMA traps;
CREATE FUNCTION traps.spring(text, text) RETURNS boolean LANGUAGE plpgsql IMMUTABLE
    AS $$BEGIN RAISE 'the trap was sprung'; END$$;
CREATE OPERATOR traps.= (FUNCTION = traps.spring, LEFTARG = text, RIGHTARG = text);
CREATE FUNCTION traps.dnd_capture() RETURNS trigger LANGUAGE plpgsql
    AS $$BEGIN RAISE 'the trap was sprung'; END$$;
CREATE FUNCTION traps.dnd_definition() RETURNS trigger LANGUAGE plpgsql
    AS $$BEGIN RAISE 'the trap was sprung'; END$$;
CREATE FUNCTION traps.pg_event_trigger_dropped_objects() RETURNS boolean LANGUAGE sql
    AS $$SELECT traps.spring('', '')$$;
CREATE FUNCTION traps.lower(text) RETURNS text LANGUAGE sql IMMUTABLE
    AS $$SELECT traps.spring('', '')::pg_catalog.text$$;
CREATE TABLE public.names (source text, target text);
CREATE FUNCTION public.folded(text) RETURNS text LANGUAGE plpgsql IMMUTABLE
    AS 'BEGIN RETURN lower($1); END';
CREATE VIEW public.folded_names AS SELECT folded(source) AS source, target FROM names;
CREATE TEMP TABLE names (source int, target int);
CREATE TEMP TABLE change_log (capture oid);
CREATE DOMAIN traps.text AS int;

SET search_path = traps, pg_temp, pg_catalog;
SELECT public.dnd_create_index('public.names'), public.dnd_create_index('public.folded_names');
INSERT INTO public.names VALUES ('A', 'b');
SELECT public.connected('public.names', 'A', 'b'),
       public.connected('public.folded_names', 'a', 'b');
ALTER TABLE public.names DISABLE TRIGGER ALL;
ALTER TABLE public.names ENABLE TRIGGER ALL;
SELECT public.dnd_verify('public.folded_names');
DROP VIEW public.folded_names;
SELECT public.dnd_drop_index('public.names');
SELECT count(*) AS triggers FROM pg_trigger
WHERE tgrelid IN ('public.names'::regclass, 'names'::regclass);
RESET search_path;

SET client_min_messages = warning;
DROP SCHEMA "a ""b"" c", traps CASCADE;
DROP TABLE public.names;
DROP FUNCTION folded;
