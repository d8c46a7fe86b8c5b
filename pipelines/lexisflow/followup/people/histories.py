"""What the kinds of exposure share: rows with a start and a stop, bands of a value, and tables of periods."""

from collections.abc import Callable, Iterable, Sequence

from sqlglot import exp

from lexisflow.core.clock import Clock
from lexisflow.engines.models import fragment, model
from lexisflow.engines.quoting import table
from lexisflow.followup.binding.anniversaries import later
from lexisflow.followup.binding.plan import Plan
from lexisflow.followup.binding.splicer import Splicer
from lexisflow.followup.people.axes import Axis, band_values
from lexisflow.followup.people.links import usable_rows
from lexisflow.study.exposures import Cumulative, State
from lexisflow.workflow.built import Built
from lexisflow.workflow.workspace import Workspace

# Finite stand-ins for a band's open ends, and for the least dose there is.
_HUGE, _TINY = 1e100, 1e-100
# Sums of floats can fall this far short of a break that they rest on exactly.
_RELATIVE_SLACK = 1e-9


def bad_spell(clock: Clock) -> str:
    return f"history.start is null or history.stop < history.start + {clock.held}"


def spell_columns(splicer: Splicer, place: str) -> dict[str, exp.Expr]:
    return {
        "start": splicer.get(f"{place}start"),
        "stop": splicer.through(splicer.get(f"{place}stop", "cast(null as bigint)")),
        "value": splicer.get(f"{place}intensity", "1"),
        "job": splicer.text(f"{place}job"),
    }


def spells_of(history: State | Cumulative, link: str) -> exp.Query:
    rows = usable_rows(link)
    return rows if history.source else model("own_histories").bind({"usable_rows": rows})


def periods_from(changes: exp.Query, clock: Clock, lag: float = 0, initial: int = 0) -> exp.Query:
    return model("state_periods").bind({"changes": changes}, lagged=later(clock, "time", lag), initial=initial)


def add_periods(plan: Plan, axis: Axis, make: Callable[[Splicer], exp.Query], also_reads: Iterable[str] = ()) -> None:
    """Each person's periods on an axis. They cover all time, for those who have any."""
    name = str(axis.periods)

    def measure(workspace: Workspace) -> Built:
        each = exp.select("count(*) as periods").from_(table(name)).group_by("person")
        ((most,),) = workspace.engine.rows(fragment("select max(periods)").from_(each.subquery("counted")))
        return Built(details={"most_periods": most or 0})

    description = f"For each person with a history, the periods in which {axis.name} keeps one level."
    plan.add_query(name, description, make, "rows", also_reads=also_reads, finish=measure)


def add_value_bands(plan: Plan, axis: Axis, breaks: Sequence[float], *, zero_apart: bool = False) -> None:
    bounds = [-_HUGE, *(_TINY if zero_apart and bound == 0 else bound for bound in breaks), _HUGE]
    reached = [bound - abs(bound) * _RELATIVE_SLACK for bound in bounds]
    plan.add_table(
        axis.levels,
        f"The bands of {axis.name}.",
        level=("int32", range(axis.size)),
        value=("float64", band_values(breaks)),
        low=("float64", [None, *bounds[:-1]]),
        high=("float64", [None, *bounds[1:]]),
        low_reached=("float64", [None, *reached[:-1]]),
        high_reached=("float64", [None, *reached[1:]]),
    )
