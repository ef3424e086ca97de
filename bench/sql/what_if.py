"""Times the "what if" functions on edge lists, in the database that PG* variables name."""

import argparse
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import report
from report import Result
from workbench import Workbench, medians

STUDIES = 400


def each_edge(bench: Workbench, root: int) -> Iterator[Result]:
    rows = int(bench.value("SELECT count(*) FROM indexed"))
    repeats = 1 + 500_000 // rows

    def scan(value: str) -> float:
        query = f"SELECT count({value}) FROM indexed;"
        return bench.seconds(query * repeats) / repeats / rows

    ours, theirs = medians(
        5, partial(scan, f"cut_off_size('indexed', ARRAY[{root}], ARRAY[source, target])"),
        partial(scan, "is_bridge('indexed', source, target)"))
    yield Result("`cut_off_size` for each edge", "`is_bridge`", ours, theirs)


def several_edges(bench: Workbench, root: int) -> Iterator[Result]:
    def study(body: str) -> float:
        return bench.seconds(f"""
            DO $$ DECLARE loss record; size bigint; BEGIN
                FOR loss IN TABLE losses LOOP {body} END LOOP;
            END $$""") / STUDIES

    ask = f"size := cut_off_size('indexed', ARRAY[{root}], loss.pairs);"
    # An exception block is PL/pgSQL's SAVEPOINT and ROLLBACK TO.
    write = f"""
        BEGIN
            FOR i IN 1 .. array_length(loss.pairs, 1) LOOP
                DELETE FROM indexed WHERE source = loss.pairs[i][1] AND target = loss.pairs[i][2];
            END LOOP;
            size := component_size('indexed', {root});
            RAISE SQLSTATE 'UNDO0';
        EXCEPTION WHEN SQLSTATE 'UNDO0' THEN
        END;"""
    # Neighbouring rows share vertices, so they make cuts far more often than scattered ones.
    for name, position in (("scattered", "start + i * stride"), ("neighbouring", "start + i")):
        bench.run(f"""
            SELECT setseed(0.5);
            CREATE TABLE losses AS
                WITH numbered AS (SELECT row_number() OVER () - 1 AS n, * FROM graph),
                     total AS (SELECT count(*) FROM graph),
                     drawn AS (SELECT study, (random() * count)::bigint AS start, count,
                                      1 + (random() * count / 5)::bigint AS stride
                               FROM total, generate_series(1, {STUDIES}) study)
                SELECT array_agg(ARRAY[source, target]) AS pairs
                FROM drawn, generate_series(1, 2 + study % 4) i, numbered
                WHERE n = ({position}) % count GROUP BY study""")
        ours, theirs = medians(5, partial(study, ask), partial(study, write))
        bench.run("DROP TABLE losses")
        yield Result(f"loss of 2 to 5 {name} edges", "DELETE, query, ROLLBACK TO", ours, theirs)


def weak_points(bench: Workbench) -> Iterator[Result]:
    listing = partial(bench.seconds, "SELECT count(*) FROM articulation_points('indexed')")
    one_by_one = partial(bench.seconds, """
        SELECT count(*) FROM vertices('indexed') WHERE is_articulation_point('indexed', vertex)""")
    singly, ours = medians(3, one_by_one, listing)
    yield Result("`is_articulation_point` for each vertex", "`articulation_points`", singly, ours)
    if bench.value("SELECT count(*) FROM pg_extension WHERE extname = 'pgrouting'"):
        theirs = bench.seconds("""SELECT count(*) FROM pgr_articulationPoints(
            'SELECT row_number() OVER () AS id, source, target, 1 AS cost FROM graph')""")
        yield Result("`articulation_points`", "`pgr_articulationPoints`", ours, theirs)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("edges", type=Path, nargs="+", help="CSV of integers, with a header")
    for edges in parser.parse_args().edges:
        print(f"\n### {edges.name.split('.')[0]}\n\n{report.TABLE_HEAD}", flush=True)
        bench = Workbench(edges, text_keys=False)
        root = bench.value("SELECT component_id FROM components('indexed') ORDER BY size DESC")
        for results in (each_edge(bench, root), several_edges(bench, root), weak_points(bench)):
            for result in results:
                print(report.table_row(result), flush=True)


if __name__ == "__main__":
    main()
