"""How often a joinpoint is found, and how often the limits cover the truth: python -m benchmarks.joinpoints"""

import click
import numpy as np

from epi_udfs.trends import joinpoints

_BEFORE, _AFTER, _MOST = 0.02, -0.02, 3


def simulate(periods: int, cases: float, scatter: float, bends: bool, runs: int, seed: int = 1) -> dict[str, float]:
    """Poisson counts around `cases` a year, with a further `scatter` of the log rate from year to year.

    The log rate rises by 0.02 a year. If it `bends`, it falls as fast from the middle year on.
    """
    random, time = np.random.default_rng(seed), np.arange(periods, dtype=float)
    turn = periods // 2 if bends else periods
    truth = _BEFORE * time + (_AFTER - _BEFORE) * np.maximum(time - turn, 0)
    average = 100 * np.expm1(truth[-1] / time[-1])
    found, covered, segments = [], [], []
    for _ in range(runs):
        counts = random.poisson(cases * np.exp(truth - truth.mean() + random.normal(0, scatter, periods)))
        points = time, np.log(counts), counts.astype(float)
        best = joinpoints.chosen(joinpoints.search(*points, _MOST)).joinpoints
        lines = joinpoints.fit_lines(*points, best)
        found.append(len(best))
        _, low, high = lines.average_change(0.95)[0]
        covered.append(low[0] <= average <= high[0])
        if len(best) == bends:
            _, low, high = lines.annual_changes(0.95)[0]
            segments.append(low[0] <= 100 * np.expm1(_BEFORE) <= high[0])
    return {
        "too_many": float(np.mean(np.array(found) > bends)),
        "right_number": float(np.mean(np.array(found) == bends)),
        "segment_covered": float(np.mean(segments)),
        "average_covered": float(np.mean(covered)),
    }


@click.command()
@click.option("--runs", default=2000, show_default=True)
def main(runs: int) -> None:
    """Simulate series with up to three joinpoints allowed, and print each share in per cent."""
    for bends in (False, True):
        for periods, cases, scatter in ((10, 500, 0), (30, 30, 0), (30, 500, 0), (10, 500, 0.05), (30, 500, 0.05)):
            shares = simulate(periods, cases, scatter, bends, runs)
            figures = ", ".join(f"{name} {100 * share:.1f}" for name, share in shares.items())
            print(f"{int(bends)} true, {periods} years, {cases} cases a year, scatter {scatter}: {figures}", flush=True)


if __name__ == "__main__":
    main()
