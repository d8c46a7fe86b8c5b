"""How lexisflow grows, and further peers: python -m benchmarks.scale [--people N] [PART ...]"""

import subprocess
import sys
from collections.abc import Callable
from pathlib import Path

import click

from benchmarks import cohorts, registries
from benchmarks.measuring import Timing, by_step, in_turn, peer, print_ratio, require_agreement, whole_run


def _median(measure: Callable[[], Timing]) -> Timing:
    return in_turn(3, measure)[0]


def popepi(people: int) -> None:
    # splitMulti makes a row for each piece of time, and ten million people's do not fit in memory.
    source = cohorts.cohort(people // 10)
    theirs, ours = peer("popepi.R", source, cohorts.rates(1)), _median(lambda: whole_run(cohorts.study(source)))
    require_agreement(ours, theirs)
    print_ratio(f"whole script at {people // 10:,}, popEpi / lexisflow", theirs.seconds, ours.seconds, "s")
    print_ratio("peak memory, popEpi / lexisflow", theirs.peak_gb, ours.peak_gb, "GB")


def causes(people: int) -> None:
    source = cohorts.detailed_cohort(people)
    groups = "\n".join(f'c{number:02} = "C{number:02}"' for number in range(cohorts.CAUSES))
    many = cohorts.study(
        source,
        width=5,
        outcomes=f'[causes]\ncode = "icd"\n[causes.groups]\n{groups}',
        rate_keys='outcome = "cause"\nrate = "rate"',
        rate_table=cohorts.cause_rates(),
    )
    hundred, one = _median(lambda: whole_run(many)), _median(lambda: whole_run(cohorts.study(source, width=5)))
    require_agreement(hundred, one)
    print_ratio("whole run, 100 causes / 1", hundred.seconds, one.seconds, "s")


def registry(people: int) -> None:
    source = registries.cases(people)
    ours = _median(lambda: whole_run(registries.study(source)))
    theirs = _median(lambda: whole_run(cohorts.study(cohorts.cohort(people))))
    require_agreement(ours, Timing(0, registries.totals(source)))
    what = f"whole run, {people:,} cases in {registries.SITES} sites / a cohort of as many"
    print_ratio(what, ours.seconds, theirs.seconds, "s")
    trends = 'trends = { kind = "trend", by = ["sex"], standard = "world", joinpoints = 3 }'
    steps = by_step(registries.study(source, trends))[1]
    print(f"counting {steps['case_counts']:.2f} s; a trend for each site and sex {steps['results.trends']:.2f} s")


def _with_histories(people: int) -> str:
    state = '[exposures]\ntreated = { kind = "state", initial = "no", changes = { yes = "treated" } }'
    return cohorts.study(cohorts.detailed_cohort(people), more=state + cohorts.lagged_dose(people))


def growth(people: int) -> None:
    studies = {"without": lambda count: cohorts.study(cohorts.cohort(count)), "with": _with_histories}
    for histories, study in studies.items():
        large, small = (whole_run(study(count)) for count in (people, people // 10))
        print_ratio(f"whole run {histories} histories, 10 times the people", large.seconds, small.seconds, "s")


def strata(people: int) -> None:
    study = cohorts.study(cohorts.detailed_cohort(people), group="district", width=5)
    ours, _, unnested = by_step(study, rival=(Path(__file__).parent / "peers/unnest.sql").read_text())
    assert unnested
    require_agreement(ours, unnested)
    print_ratio("50,000 strata, unnesting / lexisflow", unnested.seconds, ours.tabulation_seconds, "s")


def huge(people: int) -> None:
    ours = whole_run(cohorts.study(cohorts.cohort(10 * people, "parquet")), "--memory-limit", "8GB")
    print(f"{10 * people:,} people from Parquet, 8GB limit: {ours.seconds:.1f} s, peak {ours.peak_gb:.2f} GB")


def spark(people: int) -> None:
    study = cohorts.study(cohorts.cohort(people, "parquet"))
    there = whole_run(study, "--engine", "spark", "--spark-master", "local-cluster[2,1,1024]")
    here = whole_run(study)
    require_agreement(here, there)
    print_ratio(f"{people:,} people from Parquet, Spark on two executors / DuckDB", there.seconds, here.seconds, "s")


def start_up(_: int) -> None:
    command = [sys.executable, "-X", "importtime", "-m", "lexisflow.commands.main", "--help"]
    lines = subprocess.run(command, capture_output=True, text=True, check=True).stderr.splitlines()
    heavy = {line.split("|")[-1].strip() for line in lines} & {"dagster", "pandas", "statsmodels"}
    print(f"--help imports {', '.join(heavy) or 'none'} of Dagster, pandas and statsmodels")


_PARTS = {part.__name__: part for part in (popepi, causes, registry, growth, strata, huge, spark, start_up)}


@click.command()
@click.option("--people", default=10_000_000, show_default=True)
@click.argument("parts", nargs=-1, type=click.Choice(list(_PARTS)))
def main(people: int, parts: tuple[str, ...]) -> None:
    """Make seeded synthetic cohorts, run lexisflow and its peers on them in turn, and print the ratios."""
    for name in parts or _PARTS:
        _PARTS[name](people)


if __name__ == "__main__":
    main()
