"""Runs the SQL benchmarks on one edge list, in the database that PG* variables name."""

import argparse
from pathlib import Path

import experiments
import report
from workbench import Workbench


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("edges", type=Path, help="CSV of positive integers, with a header")
    parser.add_argument("--text-keys", action="store_true", help="turn 7 into 'user:7'")
    parser.add_argument("--only", nargs="+", choices=[e.__name__ for e in experiments.ALL])
    arguments = parser.parse_args()

    title = arguments.edges.name.split(".")[0] + (" with text keys" if arguments.text_keys else "")
    print(f"\n### {title}\n\n{report.TABLE_HEAD}", flush=True)
    bench = Workbench(arguments.edges, arguments.text_keys)
    for experiment in experiments.ALL:
        if arguments.only and experiment.__name__ not in arguments.only:
            continue
        for result in experiment(bench):
            print(report.table_row(result), flush=True)
    if not bench.value("SELECT dnd_verify('indexed')"):
        raise RuntimeError("the index is wrong")


if __name__ == "__main__":
    main()
