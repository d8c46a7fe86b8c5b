"""The measures of a history of doses: how much, how intense, and how long ago."""

from sqlglot import exp

from lexisflow.core.cautions import caution
from lexisflow.core.errors import counted
from lexisflow.engines.models import Parameter, fragment, model
from lexisflow.followup.binding.anniversaries import later
from lexisflow.followup.binding.plan import Plan
from lexisflow.followup.binding.splicer import Splicer
from lexisflow.followup.people.axes import BELOW_BREAKS, Axis, add_time_bands
from lexisflow.followup.people.histories import (
    add_periods,
    add_value_bands,
    bad_spell,
    periods_from,
    spell_columns,
    spells_of,
)
from lexisflow.followup.people.job_matrix import with_matrix
from lexisflow.followup.people.links import add_link, usable_rows
from lexisflow.study.exposures import Cumulative
from lexisflow.workflow.workspace import Workspace

# For each measure of size: the top and the base of its ratio, each with its slope.
_RATIOS = {
    "total": ("dose", "slope", "1", "0"),
    "average": ("dose", "slope", "years_exposed", "case when slope > 0 then 1 else 0 end"),
    "peak": ("peak", "cast(0 as double)", "1", "0"),
}


def add_dose(plan: Plan, place: str, dose: Cumulative, axis: Axis) -> None:
    link = _add_link(plan, place, dose)
    rows = spells_of(dose, link)
    checked: list[str] = []
    if dose.matrix:
        rows, checked = with_matrix(plan, place, dose, axis, rows)
    if dose.measure in _RATIOS:
        add_value_bands(plan, axis, dose.breaks, zero_apart=dose.unexposed_apart)
        periods = _size_periods(plan, dose, axis, rows)
    else:
        periods = _time_periods(plan, dose, axis, rows)
    add_periods(plan, axis, lambda _: periods, checked)


def _add_link(plan: Plan, place: str, dose: Cumulative) -> str:
    def columns(splicer: Splicer) -> dict[str, exp.Expr]:
        found = spell_columns(splicer, place)
        if dose.amount:
            stop = fragment("coalesce($stop, $start)", **found)
            return found | {"value": splicer.get(f"{place}amount"), "stop": stop}
        if dose.per != 1 and dose.measure == "total":
            found["value"] = fragment("$value / cast($per as double)", value=found["value"], per=repr(dose.per))
        return found

    def of_no_length(workspace: Workspace, link: str) -> list[str]:
        # On the calendar such a row lasts its day, which is as it should be for an intensity that is given by the day.
        if dose.amount or not dose.stop or (plan.study.clock.calendar and dose.per != 1):
            return []
        brief = fragment("count(case when stop - start <= $held then 1 end)", held=plan.study.clock.held)
        rows = usable_rows(link).select(brief, "count(*)", append=False).where("value > 0")
        ((found, exposing),) = workspace.engine.rows(rows)
        if not found or (plan.study.clock.calendar and (2 * found < exposing or not dose.has_intensity)):
            return []
        adds = "only one day of a year's intensity" if plan.study.clock.calendar else "nothing"
        return [
            caution(
                "doses_of_no_length",
                f"{place.removesuffix('.')}: in {counted(found, 'row')} start and stop are the same, which adds "
                f"{adds}. For a reading or an acute dose, give `amount` in place of `intensity`.",
            )
        ]

    clock, what = plan.study.clock, "amount" if dose.amount else "intensity"
    # An amount with no stop is given at its start.
    bad = f"({bad_spell(clock)}) and history.stop is distinct from history.start" if dose.amount else bad_spell(clock)
    invalid = (
        f"history.start is null or {bad} or not coalesce(history.value between 0 and 1e50, false)",
        f"the {what} is missing or negative, or the start is missing or after the stop",
    )
    return add_link(plan, place, dose, columns, invalid=invalid, warnings=of_no_length)


def _delayed(plan: Plan, dose: Cumulative, rows: exp.Query, lag: float, sign: int = 1) -> exp.Query:
    ends = {end: later(plan.study.clock, end, lag) for end in ("start", "stop")}
    return model("delayed_rows").bind(
        {"usable_rows": rows}, **ends, sign=sign, is_amount=bool(dose.amount), keeps_intensity=dose.measure != "total"
    )


def _size_periods(plan: Plan, dose: Cumulative, axis: Axis, rows: exp.Query) -> exp.Query:
    delayed = _delayed(plan, dose, rows, dose.window[0] if dose.window else dose.lag)
    if dose.window:
        leaving = _delayed(plan, dose, rows, dose.window[1], sign=-1)
        both = (exp.select("*").from_(part.subquery("delayed")) for part in (delayed, leaving))
        delayed = exp.union(*both, distinct=False)
    spans = model("dose_spans").bind({"delayed_rows": delayed}, has_window=bool(dose.window))
    parts = zip(("top", "top_slope", "base", "base_slope"), _RATIOS[dose.measure], strict=True)
    ratio: dict[str, Parameter] = {name: fragment(text) for name, text in parts}
    tables: dict[str, str | exp.Query] = {"dose_spans": spans, "levels": axis.levels}
    return model("dose_periods").bind(tables, grain=plan.study.clock.grain, **ratio)


def _time_periods(plan: Plan, dose: Cumulative, axis: Axis, rows: exp.Query) -> exp.Query:
    clock, bands = plan.study.clock, add_time_bands(plan, axis, dose.breaks)
    # A lag delays when the age at first exposure becomes known, and does not add to it.
    delayed = _delayed(plan, dose, rows, 0 if dose.measure == "age_at_first" else dose.lag)
    tables: dict[str, str | exp.Query] = {"bands": axis.levels, "delayed_rows": delayed}
    tables["origins"] = model("first_exposures").bind(tables)
    if dose.measure == "since_first":
        return model("since_periods").bind(tables, **bands.ends_from(fragment("origins.origin")))
    if dose.measure == "since_last":
        ends = bands.ends_from(fragment("gaps.origin"))
        changes = model("last_exposure_changes").bind(tables, exposed=BELOW_BREAKS + 1, **ends)
        return periods_from(changes, clock, initial=BELOW_BREAKS)
    changes = model("first_age_changes").bind(tables, **bands.ends_from(fragment("people.birth")))
    return periods_from(changes, clock, dose.lag, BELOW_BREAKS)
