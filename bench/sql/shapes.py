"""Compares views that unnest or unite with a two-column table that has the same edges.

It runs in the database that the PG* variables name.
"""

import argparse
import time
from collections.abc import Iterator
from functools import partial

import psycopg

import report
from report import Result
from workbench import medians

ROUNDS = 5

# Each view makes two edges from a record.
VIEWS = {
    "`unnest` of integers": "SELECT id, unnest(numbers) FROM one",
    "`unnest` of a column": "SELECT name, unnest(pair) FROM one",
    "`LATERAL VALUES`": "SELECT name, v FROM one, LATERAL (VALUES (a), (b)) l (v)",
    "`concat` and `unnest(ARRAY[…])`": "SELECT concat('c:', id), unnest(ARRAY[a, b]) FROM one",
    "`jsonb_array_elements_text`": "SELECT name, jsonb_array_elements_text(doc) FROM one",
    "`UNION ALL` of one table": "SELECT name, a FROM one UNION ALL SELECT name, b FROM one",
    "`UNION ALL` of two tables": "SELECT name, a FROM one UNION ALL SELECT name, b FROM two",
}

COLUMNS = {"id": "id", "name": "id::text", "a": "a", "b": "b", "pair": "ARRAY[a, b]",
           "numbers": "numbers", "doc": "jsonb_build_array(a, b)"}


class Shape:
    """View `shaped`, whose tables are filled in only where it reads, and table `plain`."""

    def __init__(self, db: "psycopg.Connection[tuple[object, ...]]", query: str) -> None:
        self.db = db
        self.has_numbers = "numbers" in query
        self.run("DROP SCHEMA IF EXISTS shape CASCADE; CREATE SCHEMA shape")
        every_column = ", ".join(f"{value} AS {name}" for name, value in COLUMNS.items())
        for table in "one", "two":
            self.run(f"CREATE TABLE {table} AS SELECT {every_column} FROM records WITH NO DATA")
        self.run(f"CREATE VIEW shaped (source, target) AS {query}")
        used = db.execute("""
            SELECT table_name, string_agg(column_name, ', ')
            FROM information_schema.view_column_usage WHERE view_name = 'shaped' GROUP BY 1""")
        self.tables: dict[str, list[str]] = {"shaped": [], "plain": ["plain"]}
        for name, columns in used.fetchall():
            self.tables["shaped"].append(str(name))
            self.run(f"""
                INSERT INTO {name} ({columns})
                SELECT {columns} FROM (SELECT {every_column} FROM records) r""")
        self.run("CREATE TABLE plain AS TABLE shaped")
        for table in self.tables["shaped"] + ["plain"]:
            self.run(f"CREATE TABLE {table}_rows AS SELECT row_number() OVER () AS n, "
                     f"t AS content FROM {table} t; CREATE INDEX ON {table}_rows (n)")
        self.run("VACUUM ANALYZE")
        self.run("SELECT dnd_create_index('shaped'), dnd_create_index('plain')")

    def run(self, sql: str) -> float:
        start = time.perf_counter()
        self.db.execute(sql.encode())
        return time.perf_counter() - start

    def build(self, edges: str) -> float:
        return self.run(f"SELECT dnd_reindex('{edges}')")

    def bulk_insert(self, edges: str) -> float:
        tables = self.tables[edges]
        self.run(f"TRUNCATE {', '.join(tables)}")
        return self.run("; ".join(
            f"INSERT INTO {table} SELECT (content).* FROM {table}_rows" for table in tables))

    def bulk_update(self, edges: str) -> float:
        """Moves one end of every edge."""
        if edges == "shaped":
            change = "SET id = id + 1, name = name || 1"
            return self.run("; ".join(f"UPDATE {table} {change}" for table in self.tables[edges]))
        return self.run(f"UPDATE plain SET source = source {'+' if self.has_numbers else '||'} 1")

    def small_commits(self, edges: str) -> float:
        """Each transaction writes one record's two edges, in as many statements on both sides."""
        commits = 5000
        parts = [(table, "i") for table in self.tables["shaped"]]
        if edges == "plain":
            parts = [("plain", rows) for rows in (["i, i + 1"] if len(parts) == 1 else ["i", "i"])]
        inserts = " ".join(
            f"INSERT INTO {table} SELECT (content).* FROM {table}_rows WHERE n IN ({rows});"
            for table, rows in parts)
        return self.run(f"""
            DO $$ BEGIN FOR i IN 1 .. {commits} LOOP {inserts} COMMIT; END LOOP; END $$
            """) / commits

    def compare(self, name: str) -> Iterator[Result]:
        for work, timer in (("build", self.build), ("bulk `INSERT`", self.bulk_insert),
                            ("bulk `UPDATE`", self.bulk_update),
                            ("`INSERT` and `COMMIT`", self.small_commits)):
            ours, theirs = medians(ROUNDS, partial(timer, "shaped"), partial(timer, "plain"))
            yield Result(f"{name}: {work}", "a two-column table", ours, theirs)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--records", type=int, default=100_000, help="each has two edges")
    records = parser.parse_args().records

    options = ("-c search_path=shape,public -c client_min_messages=warning "
               "-c plan_cache_mode=force_generic_plan")
    with psycopg.connect(autocommit=True, prepare_threshold=None, options=options) as db:
        db.execute(f"""
            SELECT setseed(0.5);
            CREATE TEMPORARY TABLE records AS
            SELECT i AS id, floor(random() * {records}) || '@example.com' AS a,
                   '555-' || floor(random() * {4 * records}) AS b,
                   ARRAY[random() * {records}, random() * {records}]::int[] AS numbers
            FROM generate_series(1, {records}) i""".encode())
        print(report.TABLE_HEAD, flush=True)
        for name, query in VIEWS.items():
            for result in Shape(db, query).compare(name):
                print(report.table_row(result), flush=True)


if __name__ == "__main__":
    main()
