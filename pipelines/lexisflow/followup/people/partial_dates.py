"""Keeps birth, entry and exit in order where one of them is known only to its month or year."""

from sqlglot import exp

from lexisflow.engines.models import fragment
from lexisflow.followup.binding.anniversaries import date_of
from lexisflow.followup.binding.splicer import Splicer
from lexisflow.intake.source import for_column
from lexisflow.study.expressions import bare_column

_MID_MONTH = "day($placed) = 15 and year($placed) = year($other) and month($placed) = month($other)"
_MID_YEAR = "day($placed) = 1 and month($placed) = 7 and year($placed) = year($other)"


def in_order(splicer: Splicer, birth: exp.Expr) -> tuple[exp.Expr, exp.Expr, exp.Expr]:
    """A death in March, placed on the 15th, must not come before a diagnosis on 20 March. It moves to that day.

    Only on the calendar, where such a spell has a day at risk.
    """
    entry, exit_ = splicer.get("[cohort] entry"), splicer.get("[cohort] exit")
    if not splicer.study.clock.calendar:
        return birth, entry, exit_
    exit_ = _moved(splicer, "exit", exit_, entry, "<")
    entry = _moved(splicer, "entry", _moved(splicer, "entry", entry, exit_, ">"), birth, "<")
    return _moved(splicer, "birth", birth, entry, ">"), entry, exit_


def _moved(splicer: Splicer, key: str, time: exp.Expr, other: exp.Expr, wrong_way: str) -> exp.Expr:
    use = splicer.uses.get(f"[cohort] {key}")
    name = use and bare_column(use.text)
    rule = for_column(use.source.partial_dates, name) if use and name else None
    if rule is None:
        return time
    could_be = _MID_MONTH if rule == "mid_month" else f"({_MID_MONTH}) or ({_MID_YEAR})"
    return fragment(
        f"case when $time {wrong_way} $other and $could_be then $other else $time end",
        time=time,
        other=other,
        could_be=fragment(could_be, placed=date_of(time), other=date_of(other)),
    )
