"""Many clients that read and write one graph, beside the same mix on a twin with no index.

A transaction is one UPDATE that switches a random edge on or off through a view's WHERE, or one
two_edge_connected() of random keys. The twin answers `u < v` instead.
"""

import argparse
import os
import subprocess
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import psycopg

from report import Rates, rate_chart
from workbench import Session

# The share of writes in percent, or a transaction that writes and then asks.
MIXES = ["0", "10", "50", "both"]

# Small components of users and their devices, with text keys.
IDENTITIES = """
    SELECT 'user:' || person * 3 + i % 3, 'device:' || person * 3 + floor(random() * 3)
    FROM generate_series(0, 199999) person, generate_series(1, 5) i"""


@dataclass
class Run:
    rate: float  # in the second half
    early_rate: float  # in the first five seconds
    slow_ms: float  # the 99th percentile of latency, in the second half
    transactions: float
    wal_bytes: int = 0


class Load(Session):
    """Tables `indexed` and `twin` hold the same edges, and view `live` has the index."""

    def __init__(self, graph: str, standby: str | None) -> None:
        super().__init__()
        self.standby = standby
        self.run("DROP SCHEMA IF EXISTS bench CASCADE; CREATE SCHEMA bench")
        self.has_text = graph == "identities"
        key = "text" if self.has_text else "bigint"
        self.run(f"CREATE TABLE raw (source {key}, target {key})")
        if self.has_text:
            self.run(f"SELECT setseed(0.5); INSERT INTO raw {IDENTITIES}")
            self.keys = 599999
        else:
            self.copy_to_raw(Path(graph))
            self.keys = self.value("SELECT max(greatest(source, target)) FROM raw")
        self.rows = self.value("SELECT count(*) FROM raw")
        for table in ("indexed", "twin"):
            self.run(f"""
                CREATE TABLE {table} WITH (fillfactor = 90) AS
                    SELECT row_number() OVER () AS id, *, true AS up FROM raw;
                ALTER TABLE {table} ADD PRIMARY KEY (id)""")
        self.run("CREATE VIEW live AS SELECT source, target FROM indexed WHERE up")
        self.run("SELECT dnd_create_index('live')")
        self.run("VACUUM ANALYZE")

    def reset(self) -> None:
        """Switches all edges on again, so that no case inherits a crumbled graph."""
        for table in ("indexed", "twin"):
            self.run(f"UPDATE {table} SET up = true WHERE NOT up")
            self.run(f"VACUUM {table}")

    def write(self, table: str) -> str:
        return f"\\set id random(1, {self.rows})\nUPDATE {table} SET up = NOT up WHERE id = :id;\n"

    def read(self, table: str) -> str:
        u, v = ("'user:' || :u", "'device:' || :v") if self.has_text else (":u::int8", ":v::int8")
        query = f"two_edge_connected('live', {u}, {v})" if table == "indexed" else f"{u} < {v}"
        return (f"\\set u random(1, {self.keys})\n\\set v random(1, {self.keys})\n"
                f"SELECT {query};\n")

    def scripts(self, table: str, mix: str, writes_elsewhere: bool) -> list[tuple[str, int]]:
        write = self.write("twin" if writes_elsewhere else table)
        if mix == "both":
            return [(f"BEGIN;\n{write}{self.read(table)}COMMIT;\n", 1)]
        return [(write, int(mix)), (self.read(table), 100 - int(mix))]

    def measure(self, table: str, clients: int, mix: str, seconds: int, variant: str) -> Run:
        self.run("ALTER SYSTEM SET dndtree.min_image_size = "
                 + ("-1" if variant == "no-images" else "DEFAULT"))
        self.run("SELECT pg_reload_conf()")
        self.run("CHECKPOINT")
        wal_position = "SELECT (pg_current_wal_insert_lsn() - '0/0')::bigint"
        start = self.value(wal_position)
        scripts = self.scripts(table, mix, variant == "unrelated")
        with tempfile.TemporaryDirectory() as folder, self.old_reader(table, variant):
            if variant == "standby":
                # The clients are divided as the transactions were.
                writers = max(1, clients * int(mix) // 100)
                runs = [pgbench(Path(folder, "w"), scripts[:1], writers, seconds, None),
                        pgbench(Path(folder, "r"), scripts[1:], clients - writers, seconds,
                                self.standby)]
            else:
                runs = [pgbench(Path(folder, "m"), scripts, clients, seconds, None)]
            if any([run.wait() for run in runs]):
                raise RuntimeError("pgbench failed")
            result = summary(Path(folder), seconds)
        result.wal_bytes = self.value(wal_position) - start
        return result

    @contextmanager
    def old_reader(self, table: str, variant: str) -> Iterator[None]:
        with psycopg.connect(autocommit=True) as reader:
            if variant == "old-reader":
                reader.execute(b"BEGIN ISOLATION LEVEL REPEATABLE READ")
                reader.execute(b"SELECT component_count('live')" if table == "indexed"
                               else b"SELECT 1")
            yield

    def applications(self, variant: str) -> tuple[int, int]:
        """Changes applied and changes published so far, where the readers are."""
        host = self.standby if variant == "standby" else os.environ.get("PGHOST")
        with psycopg.connect(host=host, autocommit=True) as db:
            db.execute(b"SELECT component_count('live')")
            row = db.execute(b"SELECT changes_applied, changes_published FROM dnd_stat_indexes")
            applied, published = row.fetchall()[0]
            return applied, published


SAMPLING = 0.1


def pgbench(prefix: Path, scripts: list[tuple[str, int]], clients: int, seconds: int,
            host: str | None) -> "subprocess.Popen[bytes]":
    command = ["pgbench", "--no-vacuum", "--protocol=prepared", f"--client={clients}",
               f"--jobs={min(clients, 2)}", f"--time={seconds}", "--log",
               f"--sampling-rate={SAMPLING}", f"--log-prefix={prefix}-log"]
    for number, (script, weight) in enumerate(scripts):
        file = Path(f"{prefix}-script{number}")
        file.write_text(script)
        command += [f"--file={file}@{weight}"] if weight > 0 else []
    return subprocess.Popen(command + ([f"--host={host}"] if host else []),
                            stdout=subprocess.DEVNULL)


def summary(folder: Path, seconds: int) -> Run:
    samples = []  # when each ended and how long it took
    for file in folder.glob("*-log.*"):
        for line in file.read_text().splitlines():
            fields = line.split()
            samples.append((int(fields[4]) + int(fields[5]) / 1e6, int(fields[2])))
    start = min(end for end, _ in samples)
    late = sorted(took for end, took in samples if end - start >= seconds / 2)
    first = min(5, seconds)
    early = sum(end - start < first for end, _ in samples)
    return Run(len(late) / SAMPLING / (seconds / 2), early / SAMPLING / first,
               late[len(late) * 99 // 100] / 1000, len(samples) / SAMPLING)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("graph", help="a CSV of positive integers with a header, or 'identities'")
    parser.add_argument("--seconds", type=int, default=40)
    parser.add_argument("--chart", type=Path, help="an SVG file to write")
    parser.add_argument("--standby", help="the host of a standby")
    parser.add_argument(
        "cases", nargs="*", metavar="CLIENTS:MIX[:VARIANT]",
        help="MIX is one of %s. VARIANT is old-reader, standby, no-images, or unrelated (the "
        "writes go to another table)" % ", ".join(MIXES))
    arguments = parser.parse_intermixed_args()
    cases = arguments.cases or [f"{n}:{mix}" for n in (1, 8, 64) for mix in MIXES[:3]] + ["64:both"]

    load = Load(arguments.graph, arguments.standby)
    title = Path(arguments.graph).name.split(".")[0]
    rates: Rates = {}
    print(f"\n### {title}\n\n"
          "| clients | writes % | variant | our rate | twin's rate | ratio | first 5 s "
          "| our 99 % ms | ratio | applied | our WAL B a transaction |\n"
          "|--:|--:|---|--:|--:|--:|--:|--:|--:|--:|--:|",
          flush=True)
    for case in cases:
        clients, mix, variant = (case + ":").split(":")[:3]
        load.reset()
        twin = load.measure("twin", int(clients), mix, arguments.seconds, variant)
        before = load.applications(variant)
        ours = load.measure("indexed", int(clients), mix, arguments.seconds, variant)
        applied, published = (a - b for a, b in zip(load.applications(variant), before))
        cells = [clients, mix, variant, f"{ours.rate:,.0f}", f"{twin.rate:,.0f}",
                 f"{twin.rate / ours.rate:.2f}", f"{twin.early_rate / ours.early_rate:.2f}",
                 f"{ours.slow_ms:.3g}", f"{ours.slow_ms / twin.slow_ms:.2f}",
                 f"{applied / published:.2f}" if published else "",
                 f"{ours.wal_bytes / ours.transactions:.0f}"]
        print("| " + " | ".join(cells) + " |", flush=True)
        if mix != "both" and not variant:
            rates.setdefault(mix, {})[int(clients)] = ours.rate, twin.rate
    if arguments.chart and rates:
        arguments.chart.write_text(rate_chart(title, rates))
    if not load.value("SELECT dnd_verify('live') AND builds = 1 FROM dnd_indexes"):
        raise RuntimeError("the index is wrong, or was built again")


if __name__ == "__main__":
    main()
