"""Cells by covariates that divide only the events, such as stage: each level has the whole population under it."""

from collections.abc import Callable, Sequence

from sqlglot import exp

from lexisflow.core.tables import PERSON_TIME
from lexisflow.engines.models import fragment, model
from lexisflow.engines.quoting import column, table


def _levels(names: Sequence[str]) -> exp.Select:
    """The combinations that occur. Rows that only hold the population have none of these covariates."""
    occurs = exp.or_("observed <> 0", *(column(name).is_(exp.null()).not_() for name in names))
    return exp.select(*map(column, names)).distinct().from_(table(PERSON_TIME)).where(occurs)


def over_whole_population(
    summed: Callable[[Sequence[str]], exp.Query], by: Sequence[str], apart: Sequence[str], added_up: Sequence[str]
) -> exp.Query:
    """`summed` gives the cells by some variables. `apart` and `added_up` are those of `by` that share people.

    The analysis adds the levels of `added_up` together, so they share the population equally. A missing level, which
    it leaves out, has no share.
    """
    levels = exp.select("*", "1.0 as _share").from_(fragment("(select true as _anyone)"))
    if added_up:
        known = exp.and_(*(column(name).is_(exp.null()).not_() for name in added_up))
        share = fragment("case when $known then 1 / count(*) filter ($known) over () else 0 end", known=known)
        levels = exp.select("*", share.as_("_share")).from_(_levels(added_up).subquery("parts"))
    if apart:
        levels = levels.join(_levels(apart).subquery("apart"), join_type="cross")
    undivided = summed([name for name in by if name not in (*apart, *added_up)])
    return model("shared_population").bind({"by_level": summed(by), "undivided": undivided, "levels": levels})
