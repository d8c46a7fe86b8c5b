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
    # Each is judged against the others as they were read, and of two partial dates the later in life moves.
    late_exit, late_entry = (
        _misplaced(splicer, "exit", exit_, "<", entry),
        _misplaced(splicer, "entry", entry, "<", birth),
    )
    early_entry = _misplaced(splicer, "entry", entry, ">", exit_, unless=late_exit)
    early_birth = _misplaced(splicer, "birth", birth, ">", entry, unless=late_entry)
    return (
        _moved(birth, (early_birth, entry)),
        _moved(entry, (early_entry, exit_), (late_entry, birth)),
        _moved(exit_, (late_exit, entry)),
    )


def _misplaced(
    splicer: Splicer, key: str, time: exp.Expr, wrong_way: str, other: exp.Expr, unless: exp.Expr | None = None
) -> exp.Expr | None:
    use = splicer.uses.get(f"[cohort] {key}")
    name = use and bare_column(use.text)
    rule = for_column(use.source.partial_dates, name) if use and name else None
    if rule is None:
        return None
    could_be = _MID_MONTH if rule == "mid_month" else f"({_MID_MONTH}) or ({_MID_YEAR})"
    return fragment(
        f"$time {wrong_way} $other and $could_be and not $unless",
        time=time,
        other=other,
        could_be=fragment(could_be, placed=date_of(time), other=date_of(other)),
        unless=unless or False,
    )


def _moved(time: exp.Expr, *moves: tuple[exp.Expr | None, exp.Expr]) -> exp.Expr:
    branches = [exp.If(this=when.copy(), true=to.copy()) for when, to in moves if when is not None]
    return exp.Case(ifs=branches, default=time.copy()) if branches else time
