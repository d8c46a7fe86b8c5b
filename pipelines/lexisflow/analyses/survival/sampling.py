"""Seeded samples of the cohort, drawn in the engine and written only to the private working area.

A sample's own columns begin with an underscore, so that no variable's name can collide with one.
"""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import reduce

from sqlglot import exp

from lexisflow.analyses.base import AnalysisData
from lexisflow.analyses.cells.levels import drop_missing
from lexisflow.analyses.cells.stored import stored
from lexisflow.analyses.survival.curve_tables import labelled
from lexisflow.analyses.survival.episodes import grouped, timed_episodes, warn_of_untimed
from lexisflow.analyses.survival.keys import OnScale
from lexisflow.analyses.survival.rows import slopes_of
from lexisflow.core import limits
from lexisflow.core.errors import Problem, StudyError
from lexisflow.core.ticks import YEAR
from lexisflow.engines.models import fragment, model
from lexisflow.engines.quoting import column

_DIGEST_DIGITS = 12


def _rows_of(query: exp.Query, *columns: str | exp.Expr) -> exp.Select:
    return exp.select(*columns).from_(query.subquery("episodes"))


def _years(ticks: str, name: str) -> exp.Expr:
    return fragment("$ticks / $year", ticks=column(ticks)).as_(name)


def _values_at(data: AnalysisData, variables: Sequence[str], tick: str) -> list[exp.Expr]:
    """Each variable under its own name, as it stood at the time in the column `tick`."""
    values: dict[str, exp.Expr] = {name: column(name) for name in variables}
    for name, slope in slopes_of(data, variables).items():
        grown = "$value + coalesce($slope, 0) * ($tick - _start) / $year"
        values[name] = fragment(grown, value=column(name), slope=column(slope), tick=column(tick)).as_(
            name, quoted=True
        )
    return list(values.values())


def _who(outcome: str) -> list[str | exp.Expr]:
    return [exp.convert(outcome).as_("outcome"), "_person as _id", "_spell as _row"]


@contextmanager
def matched_sample(
    data: AnalysisData,
    analysis: OnScale,
    outcome: str,
    match: Sequence[str],
    variables: Sequence[str],
    controls: int,
    seed: int,
) -> Iterator[tuple[exp.Select, int]]:
    """The members of the sets with their `variables`, and how many cases had a missing value to match on.

    Only `match` cuts the episodes that are drawn from, so the sample does not depend on the formula.
    """
    warn_of_untimed(data, analysis, [outcome])
    with grouped(data, timed_episodes(data, analysis, [outcome], match), match, ["_person", "_spell"]) as found:
        totals = labelled(outcome, found.groups, match).assign(
            person_years=found.groups["_ticks"] / YEAR, observed=found.groups["_with_event"]
        )
        cases = int(drop_missing(data, totals, match)["observed"].sum())
        if cases * (controls + 1) > limits.MOST_SAMPLED_ROWS:
            cause = f"{cases:,} cases and their controls pass the limit of {limits.MOST_SAMPLED_ROWS:,} rows"
            raise StudyError(Problem(cause, "Use fewer controls, or fit 'cox' to the cohort.", place="controls"))
        known = _rows_of(found.episodes, "*").where(*(column(name).is_(exp.null()).not_() for name in match))
        sets = model("matched_sets").bind({"episodes": known}, controls=controls, seed=seed)
        members = model("matched_rows").bind(
            {"sets": sets, "episodes": data.episodes([outcome], variables, analysis.scale)}
        )
        own: list[str | exp.Expr] = ["_set", "_case", _years("_index", "_time"), "_at_risk"]
        query = _rows_of(members, *_who(outcome), *own, *_values_at(data, variables, "_index"))
        with stored(data, f"_survival_sample_{data.outline.outcomes.index(outcome)}", query) as sample:
            yield sample, int(totals["observed"].sum()) - cases


def drawn_subcohort(
    data: AnalysisData, analysis: OnScale, outcome: str, variables: Sequence[str], fraction: float, seed: int
) -> exp.Query:
    """The cohort's episodes, with `_subcohort`."""
    share = int(fraction * 16**_DIGEST_DIGITS)
    # Digests are compared as text, in which "g" comes after them all.
    threshold = f"{share:0{_DIGEST_DIGITS}x}" if fraction < 1 else "g"
    episodes = timed_episodes(data, analysis, [outcome], variables)
    return model("subcohort").bind({"episodes": episodes}, seed=seed, threshold=threshold)


def marked_subcohort(
    data: AnalysisData, analysis: OnScale, outcomes: Sequence[str], variables: Sequence[str], marker: str
) -> exp.Query:
    """As `drawn_subcohort`, from a covariate. A missing value is false, as in any condition."""
    episodes = timed_episodes(data, analysis, outcomes, [*variables, marker])
    levels = [level for (level,) in data.engine.rows(_rows_of(episodes, column(marker)).distinct().limit(4))]
    if any(level not in (None, 0, 1) for level in levels):
        remedy = f"Make it a condition under [covariates], such as {marker} = \"sampled = 'yes'\"."
        raise StudyError(Problem(f"'{marker}' is not true or false, nor 1 or 0", remedy, place="subcohort"))
    flag = fragment("coalesce(cast($marker as boolean), false)", marker=column(marker))
    return _rows_of(episodes, "*", flag.as_("_subcohort"))


def only_cases_outside(data: AnalysisData, cohort: exp.Query) -> bool:
    """Whether there are people outside the subcohort, and every one of them has an event."""
    counts = ("count(distinct _person)", "count(distinct case when _event > 0 then _person end)")
    ((outside, cases),) = data.engine.rows(_rows_of(cohort, *counts).where("not _subcohort"))
    return bool(0 < outside == cases)


def case_cohort_sample(data: AnalysisData, cohort: exp.Query) -> tuple[exp.Select, int]:
    """The subcohort's episodes and those that end in an event, and how many people the cohort has."""
    ((persons,),) = data.engine.rows(_rows_of(cohort, "count(distinct _person)"))
    return _rows_of(cohort, "*").where("_subcohort or _event = 1"), persons


def sample_file_rows(data: AnalysisData, outcome: str, sample: exp.Query, variables: Sequence[str]) -> exp.Select:
    times = [_years("_entry", "_time_from"), _years("_stop", "_time")]
    own: list[str | exp.Expr] = ["_subcohort", "_event as _case", *times]
    return _rows_of(sample, *_who(outcome), *own, *_values_at(data, variables, "_stop"))


def keep_sample(data: AnalysisData, samples: Sequence[exp.Query], order: Sequence[str]) -> None:
    """One file, with the samples of all the outcomes."""
    together = reduce(lambda first, second: exp.union(first, second, distinct=False), samples)
    data.keep_private(_rows_of(together, "*").order_by("outcome", *order))
