"""Each shape of study, beside the first release and pyears: python -m benchmarks.shapes [--people N] [SHAPE ...]"""

from collections.abc import Callable
from functools import partial

import click

from benchmarks import cohorts
from benchmarks.measuring import by_step, in_turn, peer, print_ratio, require_agreement, whole_run

_SMALL = 10_000
_SINCE_ENTRY = {"five_bands": [0, 1, 5, 10, 20], "yearly_bands": list(range(30))}


def _since_entry(shape: str, people: int) -> str:
    return cohorts.study(cohorts.cohort(people), more_scales=f"followup = {{ breaks = {_SINCE_ENTRY[shape]} }}")


_STUDIES: dict[str, Callable[[int], str]] = {
    "single_years": lambda people: cohorts.study(cohorts.cohort(people)),
    **{shape: partial(_since_entry, shape) for shape in _SINCE_ENTRY},
    "dose": lambda people: cohorts.study(cohorts.cohort(people), more=cohorts.lagged_dose(people)),
    "strata": lambda people: cohorts.study(cohorts.detailed_cohort(people), group="district", width=5),
    "small": lambda _: cohorts.study(cohorts.cohort(_SMALL)),
    "small_on_spark": lambda _: cohorts.study(cohorts.cohort(_SMALL), more='[run]\nengine = "spark"'),
}


@click.command()
@click.option("--people", default=10_000_000, show_default=True)
@click.option("--rounds", default=3, show_default=True)
@click.option("--steps", is_flag=True, help="Also list the slowest steps, from a further run.")
@click.option("--pyears/--no-pyears", default=True, help="Also run R once, for the shapes that it can tabulate.")
@click.argument("shapes", nargs=-1, type=click.Choice(list(_STUDIES)))
def main(people: int, rounds: int, steps: bool, pyears: bool, shapes: tuple[str, ...]) -> None:
    """Time whole commands on seeded synthetic cohorts, and stop if any two totals differ."""
    for shape in shapes or _STUDIES:
        study = _STUDIES[shape](people)
        runs = [partial(whole_run, study, released=True), partial(whole_run, study)]
        if shape == "single_years":
            runs.append(partial(whole_run, study.replace("decimal", "calendar", 1)))
        released, ours, *by_days = in_turn(rounds, *runs)
        require_agreement(ours, released)
        print_ratio(f"{shape}, first release / now", released.seconds, ours.seconds, "s")
        print(f"  peak memory {ours.peak_gb:.2f} GB, and {released.peak_gb:.2f} GB in the first release")
        # The two rules differ by a day for each person, so their totals are not compared.
        for calendar in by_days:
            print_ratio("  calendar / decimal", calendar.seconds, ours.seconds, "s")
        if pyears and (shape == "single_years" or shape in _SINCE_ENTRY):
            theirs = peer("pyears.R", cohorts.cohort(people), cohorts.rates(1), *_SINCE_ENTRY.get(shape, ()))
            require_agreement(ours, theirs)
            print_ratio("  pyears / now", theirs.seconds, ours.seconds, "s")
            print_ratio("  peak memory, pyears / now", theirs.peak_gb, ours.peak_gb, "GB")
        if steps:
            slowest = sorted(by_step(study)[1].items(), key=lambda step: -step[1])[:6]
            print("  slowest steps:", ", ".join(f"{name} {seconds:.1f} s" for name, seconds in slowest), flush=True)


if __name__ == "__main__":
    main()
