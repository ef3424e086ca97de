"""A graph loaded twice, with and without an index, and ways to time work on it."""

import gzip
import re
import statistics
import subprocess
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import psycopg

PAIRS = 2_000_000

Timer = Callable[[], float]


def medians(rounds: int, *timers: Timer) -> list[float]:
    """Takes turns, so that a change in the machine's speed hits all alike."""
    samples = [[timer() for timer in timers] for _ in range(rounds)]
    return [statistics.median(column) for column in zip(*samples)]


class Session:
    """A connection to the database that the PG* variables name."""

    def __init__(self) -> None:
        self.db = psycopg.connect(autocommit=True, prepare_threshold=None)

    def run(self, sql: str) -> None:
        self.db.execute(sql.encode())

    def value(self, sql: str) -> Any:
        row = self.db.execute(sql.encode()).fetchone()
        assert row is not None
        return row[0]

    def seconds(self, sql: str) -> float:
        start = time.perf_counter()
        self.run(sql)
        return time.perf_counter() - start

    def copy_to_raw(self, edges: Path) -> None:
        with gzip.open(edges, "rt") if edges.suffix == ".gz" else edges.open() as lines:
            with self.db.cursor().copy("COPY raw FROM STDIN (FORMAT csv, HEADER)") as copy:
                while block := lines.read(1 << 20):
                    copy.write(block)


class Workbench(Session):
    """Tables `indexed` and `bare` hold the distinct edges of `graph`, smaller end first."""

    def __init__(self, edges: Path, text_keys: bool) -> None:
        super().__init__()
        self.text_keys = text_keys
        self.edges_drawn = 0
        self.run("DROP SCHEMA IF EXISTS bench CASCADE; CREATE SCHEMA bench")
        self.run("CREATE TABLE raw (source bigint, target bigint)")
        self.copy_to_raw(edges)
        self.ids = int(self.value("SELECT max(greatest(source, target)) FROM raw"))
        pick = self.key(f"1 + floor(random() * {self.ids})")
        self.run(f"""
            SELECT setseed(0.5);
            CREATE TABLE graph AS
                SELECT {self.key("a")} AS source, {self.key("b")} AS target
                FROM (SELECT DISTINCT least(source, target), greatest(source, target)
                      FROM raw ORDER BY 1, 2) e (a, b);
            CREATE TABLE pairs AS
                SELECT {pick} AS u, {pick} AS v FROM generate_series(1, {PAIRS})""")
        self.run("VACUUM ANALYZE")
        self.reset()

    def key(self, number: str) -> str:
        return f"('user:' || ({number})::bigint)" if self.text_keys else f"({number})::bigint"

    def empty_table(self, name: str, indexed: bool) -> None:
        self.run(f"DROP TABLE IF EXISTS {name}")
        self.run(f"CREATE TABLE {name} (LIKE graph, PRIMARY KEY (source, target))")
        if indexed:
            self.run(f"SELECT dnd_create_index('{name}')")

    def filled_table(self, name: str, indexed: bool) -> None:
        self.empty_table(name, False)
        self.run(f"INSERT INTO {name} TABLE graph")
        self.run(f"VACUUM ANALYZE {name}")
        if indexed:
            self.run(f"SELECT dnd_create_index('{name}')")

    def reset(self) -> None:
        self.filled_table("bare", False)
        self.filled_table("indexed", True)
        self.run("CHECKPOINT")

    def new_edge(self, number: str) -> str:
        """A different edge for each number, between far-apart vertices and larger end first."""
        half = self.ids // 2
        source = f"{half + 1} + ({number}) * 7919::bigint % {half}"
        target = f"1 + (({number}) * 104729::bigint + ({number}) / {half}) % {half}"
        return f"{self.key(source)}, {self.key(target)}"

    def draw_edges(self, count: int) -> int:
        """The first of `count` numbers that new_edge() has not had yet."""
        self.edges_drawn += count
        return self.edges_drawn - count

    @contextmanager
    def pgbench(self, script: str, *options: str) -> Iterator["subprocess.Popen[str]"]:
        with tempfile.NamedTemporaryFile("w") as file:
            file.write(script)
            file.flush()
            command = ["pgbench", "--no-vacuum", "--protocol=prepared", "--file", file.name]
            with subprocess.Popen([*command, *options], stdout=subprocess.PIPE, text=True) as run:
                try:
                    yield run
                finally:
                    run.terminate()

    def seconds_per_transaction(self, script: str, *options: str) -> float:
        with self.pgbench(script, *options) as run:
            rate = re.search(r"^tps = ([\d.]+)", run.communicate()[0], re.MULTILINE)
            if rate is None or run.returncode != 0:
                raise RuntimeError("pgbench failed")
            return 1 / float(rate[1])
