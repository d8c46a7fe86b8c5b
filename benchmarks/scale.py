"""lexisflow against its peers: python -m benchmarks.scale [--people N] [PART ...]"""

import subprocess
import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path

import click

from benchmarks import cohorts, registries
from benchmarks.measuring import Timing, by_step, peer, require_agreement, whole_run

_FOLLOWUP = "followup = { breaks = [0, 1, 5, 10, 20] }"


def _ratio(what: str, over: float, under: float, unit: str) -> None:
    print(f"{what}: {over:.2f} / {under:.2f} {unit} = {over / under:.2f}", flush=True)


def _median(measure: Callable[[], Timing], key: Callable[[Timing], float] = lambda t: t.seconds) -> Timing:
    return sorted((measure() for _ in range(3)), key=key)[1]


def _tabulation(study: str) -> Timing:
    return _median(lambda: by_step(study)[0], lambda timing: timing.tabulation_seconds)


def pyears(people: int) -> None:
    study = cohorts.study(cohorts.cohort(people))
    theirs = peer("pyears.R", cohorts.cohort(people), cohorts.rates(1))
    ours = _median(lambda: whole_run(study))
    require_agreement(ours, theirs)
    print(f"{people:,} people, {ours.totals[0]:,.0f} person-years")
    _ratio("whole script, pyears / lexisflow", theirs.seconds, ours.seconds, "s")
    _ratio("peak memory, pyears / lexisflow", theirs.peak_gb, ours.peak_gb, "GB")
    seconds = _tabulation(study).tabulation_seconds
    _ratio("tabulation, pyears / lexisflow", theirs.tabulation_seconds, seconds, "s")
    steps = sorted(by_step(study)[1].items(), key=lambda step: -step[1])
    print("slowest steps:", ", ".join(f"{name} {seconds:.2f} s" for name, seconds in steps[:6]))


def followup(people: int) -> None:
    theirs = peer("pyears.R", cohorts.cohort(people), cohorts.rates(1), "followup")
    ours = _tabulation(cohorts.study(cohorts.cohort(people), more_scales=_FOLLOWUP))
    require_agreement(ours, theirs)
    what = "tabulation with time since entry, pyears / lexisflow"
    _ratio(what, theirs.tabulation_seconds, ours.tabulation_seconds, "s")


def calendar(people: int) -> None:
    # The two rules differ by a day for each person, so their totals are not compared.
    study = cohorts.study(cohorts.cohort(people))
    by_days, decimal = (_median(partial(whole_run, text)) for text in (study.replace("decimal", "calendar", 1), study))
    _ratio("whole run, calendar / decimal", by_days.seconds, decimal.seconds, "s")


def popepi(people: int) -> None:
    # splitMulti makes a row for each piece of time, and ten million people's do not fit in memory.
    source = cohorts.cohort(people // 10)
    theirs, ours = peer("popepi.R", source, cohorts.rates(1)), _median(lambda: whole_run(cohorts.study(source)))
    require_agreement(ours, theirs)
    _ratio(f"whole script at {people // 10:,}, popEpi / lexisflow", theirs.seconds, ours.seconds, "s")
    _ratio("peak memory, popEpi / lexisflow", theirs.peak_gb, ours.peak_gb, "GB")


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
    _ratio("whole run, 100 causes / 1", hundred.seconds, one.seconds, "s")


def registry(people: int) -> None:
    source = registries.cases(people)
    ours = _median(lambda: whole_run(registries.study(source)))
    theirs = _median(lambda: whole_run(cohorts.study(cohorts.cohort(people))))
    require_agreement(ours, Timing(0, registries.totals(source)))
    what = f"whole run, {people:,} cases in {registries.SITES} sites / a cohort of as many"
    _ratio(what, ours.seconds, theirs.seconds, "s")
    trends = 'trends = { kind = "trend", by = ["sex"], standard = "world", joinpoints = 3 }'
    steps = by_step(registries.study(source, trends))[1]
    print(f"counting {steps['case_counts']:.2f} s; a trend for each site and sex {steps['results.trends']:.2f} s")


def _with_histories(people: int) -> str:
    exposures = f"""
        [exposures]
        treated = {{ kind = "state", initial = "no", changes = {{ yes = "treated" }} }}
        [exposures.dose]
        kind = "cumulative"
        source = '{cohorts.jobs(people)}'
        id = "id"
        start = "began"
        stop = "ended"
        intensity = "level"
        breaks = [0, 1, 5, 10]
        lag = 2"""
    return cohorts.study(cohorts.detailed_cohort(people), more=exposures)


def growth(people: int) -> None:
    studies = {"without": lambda count: cohorts.study(cohorts.cohort(count)), "with": _with_histories}
    for histories, study in studies.items():
        large, small = (whole_run(study(count)) for count in (people, people // 10))
        _ratio(f"whole run {histories} histories, 10 times the people", large.seconds, small.seconds, "s")


def strata(people: int) -> None:
    study = cohorts.study(cohorts.detailed_cohort(people), group="district", width=5)
    ours, _, unnested = by_step(study, rival=(Path(__file__).parent / "peers/unnest.sql").read_text())
    assert unnested
    require_agreement(ours, unnested)
    _ratio("50,000 strata, unnesting / lexisflow", unnested.seconds, ours.tabulation_seconds, "s")


def huge(people: int) -> None:
    ours = whole_run(cohorts.study(cohorts.cohort(10 * people, "parquet")), "--memory-limit", "8GB")
    print(f"{10 * people:,} people from Parquet, 8GB limit: {ours.seconds:.1f} s, peak {ours.peak_gb:.2f} GB")


def spark(people: int) -> None:
    study = cohorts.study(cohorts.cohort(people, "parquet"))
    there = whole_run(study, "--engine", "spark", "--spark-master", "local-cluster[2,1,1024]")
    here = whole_run(study)
    require_agreement(here, there)
    _ratio(f"{people:,} people from Parquet, Spark on two executors / DuckDB", there.seconds, here.seconds, "s")


def start_up(_: int) -> None:
    command = [sys.executable, "-X", "importtime", "-m", "lexisflow.commands.main", "--help"]
    lines = subprocess.run(command, capture_output=True, text=True, check=True).stderr.splitlines()
    heavy = {line.split("|")[-1].strip() for line in lines} & {"dagster", "pandas", "statsmodels"}
    print(f"--help imports {', '.join(heavy) or 'none'} of Dagster, pandas and statsmodels")


_PARTS = {
    part.__name__: part
    for part in (pyears, followup, calendar, popepi, causes, registry, growth, strata, huge, spark, start_up)
}


@click.command()
@click.option("--people", default=10_000_000, show_default=True)
@click.argument("parts", nargs=-1, type=click.Choice(list(_PARTS)))
def main(people: int, parts: tuple[str, ...]) -> None:
    """Make seeded synthetic cohorts, run lexisflow and its peers on them in turn, and print the ratios."""
    for name in parts or _PARTS:
        _PARTS[name](people)


if __name__ == "__main__":
    main()
