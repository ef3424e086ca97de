"""Each experiment compares some work with a yardstick, within one run."""

from collections.abc import Iterator
from functools import partial

from report import Result
from workbench import PAIRS, Workbench, medians


def scan(bench: Workbench, condition: str) -> float:
    return bench.seconds(f"SELECT count(*) FROM pairs WHERE {condition}") / PAIRS


def pair_scans(bench: Workbench) -> Iterator[Result]:
    functions = ["connected", "two_edge_connected"]
    conditions = ["u < v"] + [f"{function}('indexed', u, v)" for function in functions]
    bare, *ours = medians(7, *(partial(scan, bench, condition) for condition in conditions))
    for function, seconds in zip(functions, ours):
        yield Result(f"`{function}` over 2M pairs", "`u < v`", seconds, bare)


def round_trips(bench: Workbench) -> Iterator[Result]:
    def rate(query: str) -> float:
        draw = f"\\set u random(1, {bench.ids})\n\\set v random(1, {bench.ids})\n"
        query = query.format(bench.key(":u"), bench.key(":v"))
        return bench.seconds_per_transaction(draw + query, "--transactions=20000")

    ours, bare = medians(9, partial(rate, "SELECT connected('indexed', {}, {})"),
                         partial(rate, "SELECT {} < {}"))
    yield Result("one prepared query", "`SELECT $1 < $2`", ours, bare)


def inserting_clients(bench: Workbench, table: str, clients: int, each: int) -> float:
    first = bench.draw_edges(clients * each)
    script = (f"\\set i :i + 1\n\\set n {first} + :client_id * {each} + :i\n"
              f"INSERT INTO {table} VALUES ({bench.new_edge(':n::bigint')})")
    return bench.seconds_per_transaction(script, "--define=i=-1", f"--client={clients}",
                                         f"--transactions={each}")


def commits(bench: Workbench) -> Iterator[Result]:
    def compare(rounds: int, clients: int, each: int) -> list[float]:
        return medians(rounds, *(partial(inserting_clients, bench, table, clients, each)
                                 for table in ("indexed", "bare")))

    bench.reset()
    ours, bare = compare(7, 1, 16000)
    yield Result("INSERT and COMMIT", "no index", ours, bare)
    bench.run("ALTER SYSTEM SET fsync = on")
    bench.run("SELECT pg_reload_conf()")
    ours, bare = compare(7, 8, 2000)
    bench.run("ALTER SYSTEM RESET fsync")
    bench.run("SELECT pg_reload_conf()")
    yield Result("8 writers, fsync on", "no index", ours, bare)


def loops(bench: Workbench) -> Iterator[Result]:
    def loop(table: str, rest: str, count: int = 20000) -> float:
        first = bench.draw_edges(count)
        return bench.seconds(f"""
            DO $$ BEGIN
                FOR i IN {first} .. {first + count - 1} LOOP
                    INSERT INTO {table} VALUES ({bench.new_edge("i")});
                    {rest}
                END LOOP;
            END $$""") / count

    bench.reset()
    query = f"PERFORM connected('indexed', {bench.new_edge('i + 99')});"
    ours, bare = medians(7, partial(loop, "indexed", "COMMIT;"), partial(loop, "bare", "COMMIT;"))
    yield Result("loop of INSERT and COMMIT", "no index", ours, bare)
    bench.reset()
    for name, end in (("", ""), (" and COMMIT", "COMMIT;")):
        ours, bare = medians(5, partial(loop, "indexed", query + end), partial(loop, "bare", end))
        yield Result(f"loop of INSERT, query{name}", f"INSERT{name}, no index", ours, bare)


def bulk_load(bench: Workbench) -> Iterator[Result]:
    def load(indexed: bool) -> float:
        bench.empty_table("loaded", indexed)
        bench.run("CHECKPOINT")
        seconds = bench.seconds("INSERT INTO loaded TABLE graph")
        return seconds + (bench.seconds("SELECT component_count('loaded')") if indexed else 0)

    ours, bare = medians(3, partial(load, True), partial(load, False))
    yield Result("bulk INSERT and first query", "no index", ours, bare)


def under_load(bench: Workbench) -> Iterator[Result]:
    def beside_load_on(table: str) -> float:
        script = f"""\\set n random(1, 1000) * 2 - :client_id
            WITH cut AS (DELETE FROM {table} t USING cuts c
                         WHERE n = :n AND (t.source, t.target) = (c.source, c.target) RETURNING 1)
            INSERT INTO {table} SELECT source, target FROM cuts
            WHERE n = :n AND NOT EXISTS (TABLE cut);
            SELECT connected('{table}', source, target) FROM cuts WHERE n = :n;"""
        with bench.pgbench(script, "--client=2", "--time=600"):
            return sum(scan(bench, "connected('indexed', u, v)") for _ in range(3)) / 3

    bench.reset()
    bench.filled_table("other", True)
    bench.run("""
        CREATE TABLE cuts AS SELECT row_number() OVER () AS n, *
            FROM (SELECT * FROM graph WHERE is_bridge('indexed', source, target)
                  ORDER BY random() LIMIT 2000) b;
        CREATE INDEX ON cuts (n); ANALYZE cuts""")
    ours, theirs = medians(5, partial(beside_load_on, "indexed"), partial(beside_load_on, "other"))
    bench.run("DROP TABLE other")
    yield Result("2M pairs while others write", "they write elsewhere", ours, theirs)


def memory(bench: Workbench) -> Iterator[Result]:
    status = "FROM dnd_indexes WHERE edges = 'indexed'::regclass"
    yield Result("`memory_bytes`", "96 B a vertex + 32 B an edge",
                 bench.value(f"SELECT memory_bytes {status}"),
                 bench.value(f"SELECT 96 * vertex_count + 32 * edge_count {status}"), "B")


def pgrouting(bench: Workbench) -> Iterator[Result]:
    def create() -> float:
        seconds = bench.seconds("SELECT dnd_create_index('bare')")
        seconds += bench.seconds("SELECT component_count('bare')")
        bench.run("SELECT dnd_drop_index('bare')")
        return seconds

    if not bench.value("SELECT count(*) FROM pg_extension WHERE extname = 'pgrouting'"):
        return
    # It takes integer keys only, so it always gets those.
    edges = "'SELECT row_number() OVER () AS id, source, target, 1 AS cost FROM {}'"
    components = f"SELECT count(*) FROM pgr_connectedComponents({edges.format('raw')})"
    ours, theirs = medians(3, create, partial(bench.seconds, components))
    yield Result("`dnd_create_index` and first query", "`pgr_connectedComponents`",
                 ours, theirs)

    # On a whole graph, pgr_bridges runs for many minutes and cannot be cancelled.
    bench.run("CREATE TABLE sample AS TABLE raw LIMIT 20000")
    bench.run("SELECT dnd_create_index('sample')")
    ours = bench.seconds("SELECT count(*) FROM bridges('sample')")
    theirs = bench.seconds(f"SELECT count(*) FROM pgr_bridges({edges.format('sample')})")
    yield Result("`bridges` of the first 20,000 rows", "`pgr_bridges`", ours, theirs)
    bench.run("DROP TABLE sample")


def plain_sql(bench: Workbench) -> Iterator[Result]:
    def each_of_five(answer: str) -> float:
        return bench.seconds(f"SELECT {answer} FROM (TABLE pairs LIMIT 5) p") / 5

    bench.run("CREATE INDEX reverse ON bare (target, source)")
    recursive = each_of_five("""EXISTS (
        WITH RECURSIVE reach (w) AS (
            SELECT u UNION
            SELECT next FROM reach, LATERAL (SELECT target FROM bare WHERE source = w UNION ALL
                                             SELECT source FROM bare WHERE target = w) e (next))
        SELECT FROM reach WHERE w = v)""")
    bench.run("DROP INDEX reverse")
    ours = medians(5, partial(each_of_five, "connected('indexed', u, v)"))[0]
    yield Result("one answer, of five in a statement", "a recursive query", ours, recursive)

    bench.run(f"""
        CREATE TABLE ids AS SELECT vertex, component_id FROM vertices('indexed', {bench.key("0")});
        ALTER TABLE ids ADD PRIMARY KEY (vertex); ANALYZE ids""")
    join = """SELECT count(*) FROM pairs JOIN ids a ON a.vertex = u JOIN ids b ON b.vertex = v
              WHERE a.component_id = b.component_id"""
    ours, theirs = medians(3, partial(scan, bench, "connected('indexed', u, v)"),
                           lambda: bench.seconds(join) / PAIRS)
    yield Result("`connected` over 2M pairs", "joining a table of ids", ours, theirs)


def entities(bench: Workbench) -> Iterator[Result]:
    refresh = "SELECT count(*) FROM dnd_refresh_entities('indexed', 'people')"
    leaf, small = bench.key("-1"), bench.key("-2")

    def join_and_leave(vertex: str) -> float:
        bench.run(f"INSERT INTO indexed VALUES ({leaf}, {vertex})")
        seconds = bench.seconds(refresh)
        bench.run(f"DELETE FROM indexed WHERE source = {leaf}")
        return (seconds + bench.seconds(refresh)) / 2

    bench.reset()
    bench.run(f"""
        INSERT INTO indexed VALUES ({small}, {bench.key("-3")});
        CREATE TABLE people AS SELECT source AS vertex FROM graph WITH NO DATA;
        ALTER TABLE people ADD PRIMARY KEY (vertex), ADD entity_id bigserial;
        {refresh}; ANALYZE people""")
    hub = bench.value("SELECT quote_literal(mode() WITHIN GROUP (ORDER BY source)) FROM graph")
    ours, theirs = medians(201, partial(join_and_leave, hub), partial(join_and_leave, small))
    yield Result("refresh of entities: a leaf joins or leaves the giant", "a small component",
                 ours, theirs)


# Those that change the tables come last.
ALL = [memory, pair_scans, round_trips, plain_sql, pgrouting, loops, commits, bulk_load, under_load,
       entities]
