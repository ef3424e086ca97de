"""The keys and queries that users have: sparse integers, text and uuids, filters and partitions."""

import argparse
import time
from collections.abc import Iterator
from functools import partial

import report
from report import Result
from workbench import PAIRS, Session, medians

VERTICES = 350_000

# What a vertex's number becomes.
KEYS = {
    "serial `bigint`": "({})::bigint",
    "sparse `bigint`": "hashint8extended({}, 0)",
    "`text`": "'user:' || {}",
    "`uuid`": "md5(({})::text)::uuid",
    "`text` of 40 bytes": "md5(({})::text) || '@example'",
}


def identities(rows: int, shuffled: bool) -> str:
    """Ten rows join three users and three devices."""
    number = f"n * 6180339::bigint % {rows}" if shuffled else "n"
    return f"""
        SELECT 'user:' || i / 10 * 3 + i % 3 AS source,
               'device:' || i / 10 * 3 + floor(random() * 3) AS target
        FROM (SELECT {number} FROM generate_series(0, {rows} - 1) n) numbers (i)"""


class Keys(Session):
    def __init__(self, rows: int) -> None:
        super().__init__()
        self.rows = rows
        self.run("SET max_parallel_maintenance_workers = 0; SELECT setseed(0.5)")

    def pair_scans(self) -> Iterator[Result]:
        """Two random keys are nearly always apart in small components, and together in a giant."""
        draw = f"floor(random() * {VERTICES})::int"
        for name, key in KEYS.items():
            self.run(f"""
                CREATE TABLE small AS
                    SELECT {key.format("n")} AS source, {key.format("n / 5 * 5")} AS target
                    FROM generate_series(0, {VERTICES} - 1) n;
                CREATE TABLE giant AS
                    SELECT {key.format("n")} AS source, {key.format("n / 5")} AS target
                    FROM generate_series(0, {VERTICES} - 1) n;
                CREATE TABLE pairs AS SELECT {key.format(draw)} AS u, {key.format(draw)} AS v
                    FROM generate_series(1, {PAIRS});
                SELECT dnd_create_index('small'), dnd_create_index('giant')""")
            self.run("VACUUM ANALYZE pairs")
            conditions = ["u < v", "connected('small', u, v)", "connected('giant', u, v)"]
            bare, small, giant = medians(
                5, *(partial(self.seconds, f"SELECT count(*) FROM pairs WHERE {condition}")
                     for condition in conditions))
            yield Result(f"a pair of {name}, apart", "`u < v`", small / PAIRS, bare / PAIRS)
            yield Result(f"a pair of {name}, together", "`u < v`", giant / PAIRS, bare / PAIRS)
            self.run("DROP TABLE small, giant, pairs")

    def load(self, table: str, rows: int, shuffled: bool) -> None:
        self.run(f"CREATE TABLE {table} AS {identities(rows, shuffled)}")
        self.run(f"VACUUM ANALYZE {table}")
        self.run("CHECKPOINT")

    def undone(self, sql: str) -> float:
        self.run("BEGIN")
        seconds = self.seconds(sql)
        self.run("ROLLBACK")
        return seconds

    def builds(self) -> Iterator[Result]:
        for shuffled, order in (True, "shuffled"), (False, "in order"):
            self.run("DROP TABLE IF EXISTS logins, tenth")
            self.load("logins", self.rows, shuffled)
            self.load("tenth", self.rows // 10, shuffled)
            ours, btree, tenth = medians(
                3, partial(self.undone, "SELECT dnd_create_index('logins')"),
                partial(self.undone, "CREATE INDEX ON logins (source, target)"),
                partial(self.undone, "SELECT dnd_create_index('tenth')"))
            yield Result(f"`dnd_create_index`, rows {order}", "a b-tree on both columns",
                         ours, btree)
            yield Result("the same", "a tenth of the rows", ours, tenth)
            self.run("SELECT dnd_create_index('logins')")
            yield Result("`dnd_verify`", "the build", self.seconds("SELECT dnd_verify('logins')"),
                         ours)

    def filters(self) -> Iterator[Result]:
        self.run("""CREATE TABLE users AS SELECT DISTINCT source AS key FROM logins;
                    ALTER TABLE users ADD PRIMARY KEY (key); ANALYZE users""")
        ours, join = medians(
            1001,
            partial(self.seconds, "SELECT * FROM users WHERE connected('logins', 'user:77', key)"),
            partial(self.seconds, """SELECT * FROM users
                                     JOIN component_members('logins', 'user:77') m ON m = key"""))
        yield Result("`WHERE connected('logins', 'user:77', key)`",
                     "a join with `component_members`", ours, join)

    def first_answers(self) -> Iterator[Result]:
        def first(sql: str) -> float:
            session = Session()
            seconds = session.seconds(sql)
            session.db.close()
            time.sleep(0.02)
            return seconds

        ours, bare, library = medians(
            21, partial(first, "SELECT connected('logins', 'user:77', 'user:78')"),
            partial(first, "SELECT 'user:77' < 'user:78'"), partial(first, "LOAD 'plpgsql'"))
        yield Result("a new connection's first answer", "its first `u < v`", ours, bare)
        yield Result("the same", "loading PL/pgSQL's library", ours, library)

    def partitions(self) -> Iterator[Result]:
        def query_after_write(table: str) -> float:
            self.run(f"INSERT INTO {table} VALUES (random() * 1e5, random() * 1e5, 0)")
            return self.seconds(f"SELECT connected('{table}', 1, 2)")

        def loop(table: str, count: int = 2000) -> float:
            return self.seconds(f"""DO $$ BEGIN FOR i IN 1 .. {count} LOOP
                INSERT INTO {table} VALUES (random() * 1e5, random() * 1e5, 0); COMMIT;
                PERFORM connected('{table}', 1, i); COMMIT; END LOOP; END $$""") / count

        for table, count in ("days", 365), ("day", 1):
            self.run(f"""CREATE TABLE {table} (source int, target int, day int)
                         PARTITION BY LIST (day)""")
            for day in range(count):
                self.run(f"CREATE TABLE {table}_{day} PARTITION OF {table} FOR VALUES IN ({day})")
            self.run(f"""INSERT INTO {table} SELECT random() * 1e5, random() * 1e5, i % {count}
                         FROM generate_series(1, 200000) i""")
            self.run(f"VACUUM ANALYZE {table}")
            self.run(f"SELECT dnd_create_index('{table}')")
        many, one = medians(501, *(partial(query_after_write, table) for table in ("days", "day")))
        yield Result("a query after a write, 365 partitions", "one partition", many, one)
        many, one = medians(5, *(partial(loop, table) for table in ("days", "day")))
        yield Result("a PL/pgSQL loop of both", "one partition", many, one)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=10_000_000)
    bench = Keys(parser.parse_args().rows)
    print(report.TABLE_HEAD, flush=True)
    for experiment in (bench.pair_scans, bench.partitions, bench.builds, bench.filters,
                       bench.first_answers):
        for result in experiment():
            print(report.table_row(result), flush=True)


if __name__ == "__main__":
    main()
