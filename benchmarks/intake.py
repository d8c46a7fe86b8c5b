"""What tolerance costs a clean file: intake against DuckDB's own reader, on a synthetic cohort.

    python -m benchmarks.intake --rows 10000000

Both sides end with the rows in reach of a working database on disk, and then scan every column once.
`straight` copies the file into a table. `in_place` is a bare view on Parquet, which reads nothing itself.
"""

import argparse
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

from lexisflow.engines.database import Database
from lexisflow.engines.quoting import literal
from lexisflow.intake.load import Use, load_source
from lexisflow.intake.source import Source

MOST_COST = 0.20
COLUMNS = ("id", "sex", "grp", "birth", "entry", "exit", "status")
USE = Use(columns=COLUMNS, ids=["id"], times=["birth", "entry", "exit"])
COHORT = """
    select i + 1 as id, ['F', 'M'][1 + (hash(i, 1) % 2)::int] as sex,
        ['a', 'b', 'c', 'd'][1 + (hash(i, 2) % 4)::int] as grp,
        date '1920-01-01' + (hash(i, 3) % 20000)::int as birth,
        date '1980-01-01' + (hash(i, 4) % 7000)::int as entry,
        date '2000-01-01' + (hash(i, 5) % 7000)::int as exit,
        (hash(i, 6) % 5 = 0)::bigint as status
    from range({rows}) as numbers(i)"""
UNTIDY = "delimiter ';', dateformat '%d.%m.%Y'"

Reader = Callable[[Database, Path], object]


def straight(db: Database, path: Path) -> None:
    db.execute("set max_vacuum_tasks = 0")
    db.build("t", f"from {literal(str(path))}")


def in_place(db: Database, path: Path) -> None:
    db.build("t", f"from {literal(str(path))}", "view")


def tolerant(db: Database, path: Path) -> None:
    load_source(db, Source(path=path.name), folder=path.parent, table="t", private=path.parent, use=USE)


def measure(read: Reader, path: Path) -> tuple[float, float, int]:
    """Seconds on the clock, seconds of CPU, and a checksum of the rows."""
    with tempfile.TemporaryDirectory(dir=path.parent) as scratch, Database(Path(scratch, "w.duckdb")) as db:
        clock, cpu = time.perf_counter(), time.process_time()
        read(db, path)
        checksum = db.value(f"select sum(hash({', '.join(COLUMNS)})) from t")
        return time.perf_counter() - clock, time.process_time() - cpu, checksum


def compare(baseline: Reader, path: Path, repeats: int) -> int:
    pairs = [(measure(baseline, path), measure(tolerant, path)) for _ in range(repeats)]
    checksums = {checksum for pair in pairs for _, _, checksum in pair}
    if len(checksums) > 1:
        raise SystemExit(f"{path.name}: the two readers gave different rows")
    for position, unit in enumerate(("clock", "CPU")):
        base, ours = (min(pair[side][position] for pair in pairs) for side in (0, 1))
        verdict = "within" if ours <= (1 + MOST_COST) * base else "OVER"
        print(
            f"{path.suffix[1:]:8}{unit:6} {baseline.__name__:8} {base:6.2f} s   intake {ours:6.2f} s   "
            f"{ours / base - 1:+.0%}, {verdict} the {MOST_COST:.0%} allowed"
        )
    return checksums.pop()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=10_000_000)
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--untidy", action="store_true", help="also time two untidy copies")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:

        def written(name: str, options: str) -> Path:
            path = Path(scratch, name)
            with Database() as db:
                db.execute(f"copy ({COHORT.format(rows=arguments.rows)}) to {literal(str(path))} ({options})")
            return path

        checksum = compare(straight, written("clean.csv", "header"), arguments.repeats)
        parquet = written("clean.parquet", "format parquet")
        for baseline in (straight, in_place):
            compare(baseline, parquet, arguments.repeats)
        if arguments.untidy:
            footed = written("footed.csv", "header")
            with footed.open("a") as file:
                file.write(f"\n({arguments.rows} rows affected)\n")
            for path in (written("day_first.csv", UNTIDY), footed):
                clock, cpu, found = measure(tolerant, path)
                print(f"{path.name:15}{clock:6.2f} s, {cpu:.2f} s of CPU, same rows: {found == checksum}")


if __name__ == "__main__":
    main()
