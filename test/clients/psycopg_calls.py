"""Calls dndtree through psycopg 3 with plain bound parameters and no casts.

Connects as the PG* variables say. Prints "name<TAB>got<TAB>wanted" for each check, which
030_clients.pl compares. With --pooled, prepares no statements on the server.
"""

import sys
from collections.abc import Sequence
from typing import Any
from uuid import UUID

import psycopg
from psycopg import sql

Connection = psycopg.Connection[tuple[Any, ...]]

# Ascending keys a, b, c, d. Each table has the ring a-b-c and the bridge c-d.
GRAPHS: dict[str, Sequence[Any]] = {
    "smallints": (-32768, 0, 1, 32767),
    "integers": (-2**31, 1, 70000, 2**31 - 1),
    "bigints": (-2**63, 1, 70000, 2**63 - 1),
    "texts": ("", "1", "o'brien", "\u00fcber"),
    "varchars": ("a", "b", "c", "d"),
    "uuids": tuple(UUID(int=n) for n in (0, 1, 2**64, 2**128 - 1)),
}


def connect() -> Connection:
    threshold = None if "--pooled" in sys.argv else 1
    return psycopg.connect(autocommit=True, prepare_threshold=threshold)


def report(name: str, got: object, wanted: object) -> None:
    print(name, ascii(got), ascii(wanted), sep="\t")


def expect(db: Connection, query: str, values: Sequence[Any], *rows: tuple[Any, ...]) -> None:
    got: object
    try:
        got = db.execute(query, values).fetchall()
    except psycopg.Error as error:
        got = error
    report(f"{query} {values!a}", got, list(rows))


def check_queries(db: Connection, table: str) -> None:
    a, b, c, d = GRAPHS[table]
    for query, keys, value in (
        ("connected(%s, %s, %s)", (a, d), True),
        ("connected(%s, %s, %s)", (b, d), True),
        ("connected(%b, %b, %b)", (b, d), True),
        ("connected(%s, %s, %s)", (str(a), str(d)), True),
        ("connected(%s, %s, %s)", (a, str(d)), True),
        ("connected(%s, %s, %s)", (a, None), None),
        ("connected(%s, %s, %s)", (None, None), None),
        ("connected(edges => %s, u => %s, v => %s)", (a, d), True),
        ("two_edge_connected(%s, %s, %s)", (a, c), True),
        ("two_edge_connected(%s, %s, %s)", (a, d), False),
        ("is_bridge(%s, %s, %s)", (d, c), True),
        ("component_id(%s, %s)", (d,), a),
        ("component_id(%s, %s)", (None,), None),
        ("two_edge_component_id(%s, %s)", (d,), d),
        ("component_size(%s, %s)", (b,), 4),
        ("two_edge_component_size(%s, %s)", (b,), 3),
        ("component_count(%s)", (), 1),
        ("two_edge_component_count(%s)", (), 2),
        ("connecting_path(%s, %s, %s)", (d, c), [d, c]),
        ("count(*) FROM component_members(%s, %s)", (a,), 4),
        ("* FROM two_edge_component_members(%s, %s)", (d,), d),
    ):
        expect(db, "SELECT " + query, (table, *keys), (value,))
    expect(db, "SELECT * FROM bridges_between(%s, %s, %s)", (table, d, a), (d, c))


def check_what_if(db: Connection, table: str) -> None:
    a, b, c, d = GRAPHS[table]
    for query, keys, value in (
        ("connected_without(%s, %s, %s)", (a, d), True),
        ("connected_without(%s, %s, %s, %s)", (a, d, [c, d]), False),
        ("connected_without(%s, %s, %s, %s, %s)", (a, d, [[a, c]], []), True),
        ("connected_without(%s, %s, %s, %s, %s)", (a, d, None, [c, None]), False),
        ("connected_without(%s, %s, %s, without_vertices => %s)", (a, d, [b]), True),
        ("cut_off(%s, %s, %s)", ([b], [c, d]), d),
        ("cut_off(%b, %b, %b)", ([b], [[c, d]]), d),
        ("cut_off(%s, %s, %s, %s)", ([a], [], [c]), d),
        ("cut_off(%s, %s, %s)", ([str(a)], [str(c), str(d)]), str(d)),
        ("cut_off_size(%s, %s)", ([a],), 0),
        ("cut_off_size(%s, %s, %s, %s)", ([], [], None), 0),
        ("cut_off_size(%s, %s)", (None,), None),
        ("cut_off_size(%s, %s, %s)", ([b], [[a, b], [c, b]]), 3),
        ("cut_off_size(%s, roots => %s, without_vertices => %s)", ([d], [c]), 2),
        ("side_size(%s, %s, %s)", (c, d), 3),
        ("is_articulation_point(%s, %s)", (c,), True),
    ):
        expect(db, "SELECT " + query, (table, *keys), (value,))


def check_listings(db: Connection, table: str) -> None:
    a, _, c, d = GRAPHS[table]
    arguments = {int: "(%s)", str: "(%s, NULL::text)", UUID: "(%s, NULL::uuid)"}[type(a)]
    expect(db, f"SELECT * FROM bridges{arguments}", (table,), (c, d))
    expect(db, f"SELECT * FROM articulation_points{arguments}", (table,), (c,))
    expect(db, f"SELECT * FROM components{arguments}", (table,), (a, 4))
    expect(db, f"SELECT * FROM two_edge_components{arguments} ORDER BY 2", (table,), (d, 1), (a, 3))
    expect(db, f"SELECT * FROM vertices{arguments} WHERE vertex = %s", (table, d), (d, a, d))


def check_transactions(db: Connection, other: Connection, table: str) -> None:
    a, _, _, d = GRAPHS[table]
    insert = sql.SQL("INSERT INTO {} VALUES (%s, %s)").format(sql.Identifier(table))
    query = "SELECT two_edge_connected(%s, %s, %s)"
    for commit in (False, True):
        with db.transaction(force_rollback=not commit):
            db.execute("SELECT set_config('dndtree.default_graph', %s, true)", (table,))
            db.execute(insert, (a, d))
            expect(db, "SELECT connected(%s, %s), two_edge_connected(%s, %s)", (a, d, a, d),
                   (True, True))
            expect(other, query, (table, a, d), (False,))
        # A pooler now hands the writer's backend to the other client.
        expect(other, query, (table, a, d), (commit,))


def check_graph(db: Connection, other: Connection, table: str) -> None:
    a, b, c, d = GRAPHS[table]
    name = sql.Identifier(table)
    db.execute(sql.SQL("TRUNCATE {}").format(name))
    db.execute("SELECT dnd_create_index(%s, %s, %s, %s)", (table, "source", "target", True))
    db.execute(
        sql.SQL("INSERT INTO {} VALUES (%s, %s), (%s, %s), (%s, %s), (%s, %s)")
        .format(name), (a, b, b, c, c, a, c, d))
    check_queries(db, table)
    check_what_if(db, table)
    check_listings(db, table)
    check_transactions(db, other, table)
    db.execute("SELECT dnd_reindex(%s)", (table,))
    expect(db, "SELECT dnd_verify(%s)", (table,), (True,))
    expect(db, "SELECT edge_count FROM dnd_index_status(%s)", (table,), (5,))
    db.execute("SELECT dnd_drop_index(%s, %s)", (table, False))


def main() -> None:
    with connect() as db, connect() as other:
        for table in GRAPHS:
            check_graph(db, other, table)


if __name__ == "__main__":
    main()
