"""Restarts and entities on a large identity graph: text keys and many small components.

`scripts/bench identities` runs the phases in turn, and restarts the server between them.
"""

import argparse
import time

from report import TABLE_HEAD, Result, table_row
from workbench import Session, medians

COMMITS = 100_000

# Five rows join three users and up to three devices.
ROWS = """
    SELECT person * 5 + i AS id, 'user:' || person * 3 + i % 3 AS source,
           'device:' || person * 3 + floor(random() * 3) AS target
    FROM generate_series(0, {people} - 1) person, generate_series(1, 5) i"""

REFRESH = "SELECT count(*) FROM dnd_refresh_entities('logins', 'people', {})"


class Identities(Session):
    def __init__(self, rows: int) -> None:
        super().__init__()
        self.rows = rows

    def wal_bytes(self) -> int:
        return int(self.value("SELECT pg_current_wal_insert_lsn() - '0/0'"))

    def await_workers(self) -> None:
        time.sleep(0.5)
        while self.value("SELECT count(*) FROM pg_stat_activity WHERE backend_type ~ 'dndtree'"):
            time.sleep(0.1)

    def relink(self, rows: int) -> str:
        """Moves random logins to a device of the next person, which merges and splits."""
        return f"""
            UPDATE logins SET target = 'device:' || (id / 5 + 1) * 3
            WHERE id = ANY (ARRAY(SELECT ceil(random() * {self.rows})::int
                                  FROM generate_series(1, {rows})))"""

    def create(self) -> None:
        print(TABLE_HEAD)
        start = self.wal_bytes()
        self.seconds(f"""SELECT setseed(0.5);
            CREATE TABLE logins AS {ROWS.format(people=self.rows // 5)};
            ALTER TABLE logins ADD PRIMARY KEY (id)""")
        loaded = self.wal_bytes()
        self.seconds("VACUUM ANALYZE logins")
        scan = self.scan()
        before = self.wal_bytes()
        report("`dnd_create_index`", "a scan", self.seconds("SELECT dnd_create_index('logins')"),
               scan)
        self.await_workers()
        report("WAL of the image", "that of loading the table", self.wal_bytes() - before,
               loaded - start, "B")
        self.seconds(f"""DO $$ BEGIN
            FOR i IN 1..{COMMITS} LOOP {self.relink(1)}; COMMIT; END LOOP; END $$""")
        self.await_workers()

    def scan(self) -> float:
        return min(self.seconds("SELECT count(source), count(target) FROM logins")
                   for _ in range(3))

    def first_query(self, after: str) -> None:
        ours = self.seconds("SELECT connected('logins', 'user:1', 'user:2')")
        if self.value("SELECT builds FROM dnd_indexes"):
            raise RuntimeError("the image was not used")
        report(f"first query {after}", "a scan", ours, self.scan())

    def entities(self) -> None:
        for table in "people", "twin":
            self.seconds(f"""CREATE TABLE {table} (vertex text PRIMARY KEY, entity_id bigserial);
                             CREATE INDEX ON {table} (entity_id)""")
        report("first fill", "`INSERT` from `vertices`", self.seconds(REFRESH.format("false")),
               self.seconds("""INSERT INTO twin (vertex)
                               SELECT vertex FROM vertices('logins', NULL::text)"""))
        self.seconds("DROP TABLE twin")
        self.seconds("VACUUM ANALYZE people")

        def after_changes() -> float:
            self.seconds(self.relink(1000))
            return self.seconds(REFRESH.format("false"))

        report("refresh after 1,000 changed rows", "`compare_all`", medians(9, after_changes)[0],
               self.seconds(REFRESH.format("true")))
        ours, theirs = medians(101, lambda: self.seconds(REFRESH.format("false")),
                               lambda: self.seconds("SELECT 1"))
        report("refresh with nothing to do", "`SELECT 1`", ours, theirs)


def report(work: str, other: str, ours: float, theirs: float, unit: str = "s") -> None:
    print(table_row(Result(work, other, ours, theirs, unit)), flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=10_000_000)
    parser.add_argument("phase", help="'create', 'entities', or what the first query comes after")
    arguments = parser.parse_args()
    bench = Identities(arguments.rows)
    if arguments.phase == "create":
        bench.create()
    elif arguments.phase == "entities":
        bench.entities()
    else:
        bench.first_query(arguments.phase)


if __name__ == "__main__":
    main()
