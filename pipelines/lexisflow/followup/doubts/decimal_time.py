"""The one warning for a study that has dates and has not chosen a rule of time."""

from math import isfinite

from sqlglot import exp

from lexisflow.core.clock import DECIMAL
from lexisflow.core.errors import counted, in_words
from lexisflow.engines.models import model
from lexisflow.followup.binding.date_arithmetic import is_date
from lexisflow.followup.binding.plan import Plan
from lexisflow.followup.people.spells import origin_column
from lexisflow.study.definition import Study
from lexisflow.workflow.built import Built
from lexisflow.workflow.workspace import Workspace


def add_decimal_doubt(plan: Plan) -> None:
    study = plan.study
    if study.time:
        return
    reported = _reported_years(study)

    def run(workspace: Workspace) -> Built:
        types = {key: plan.splicer(workspace).written(f"[cohort] {key}")[1] for key in ("birth", "exit")}
        has_dates, in_whole_years = is_date(types["exit"]), "INT" in types["exit"]
        found = []
        if (has_dates or in_whole_years) and (events := _misplaced(study, workspace, types)):
            found.append(
                f"puts {counted(events, 'event')} in another year or age than {'its' if events == 1 else 'their'} date"
            )
        if has_dates and (spells := sum(_short(study, workspace, *each) for each in reported.items())):
            found.append(f"ends {counted(spells, 'spell')} that reached an anniversary just before that reported time")
        if not found:
            return Built()
        dates = ', with partial_dates = "mid_year" on the source,' * in_whole_years
        rule = "ends a year as the next begins" if in_whole_years else "makes every year 365.25 days"
        warning = (
            f'Decimal time {rule}, and so {in_words(found)}. Add time = "calendar" at the top of the study{dates} '
            'to count by the calendar, or time = "decimal" to keep these numbers.'
        )
        return Built(warnings=(warning,))

    description = "Looks for events and anniversaries that decimal time puts on the wrong side of a break."
    recipe = (reported, study.scales, study.window)
    plan.add("audit.time", description, run, recipe=recipe, inputs=["grid", "dated_events", "profile_outcomes"])


def _reported_years(study: Study) -> dict[str, list[int] | None]:
    """For each scale that curves are read on, the whole years at which they are. None stands for any."""
    found: dict[str, list[int] | None] = {}
    for analysis in study.analyses.values():
        scale = getattr(analysis, "scale", "period")
        if scale != "period" and hasattr(analysis, "times"):
            before = found.get(scale, [])
            years = [int(time) for time in analysis.times or () if time % 1 == 0]
            found[scale] = None if before is None or not analysis.times else before + years
    return found


def _listed(values: list[int]) -> list[exp.Expr]:
    return [exp.convert(value) for value in sorted(set(values))] or [exp.null()]


def _misplaced(study: Study, workspace: Workspace, types: dict[str, str]) -> int:
    def breaks(axis: str) -> list[float]:
        own = study.scales[axis].breaks if axis in study.scales else ()
        return [*own, *workspace.built["grid"].details["rated"][axis], *study.window.get(axis, ())[:1]]

    def whole(axis: str) -> list[int]:
        return [int(at) for at in (*breaks(axis), *study.window.get(axis, ())) if isfinite(at) and at % 1 == 0]

    years, ages = whole("period"), whole("age") if is_date(types["birth"]) and is_date(types["exit"]) else []
    days = [DECIMAL.point(at) for at in breaks("period") if isfinite(at) and at % 1 and DECIMAL.date_at(at)]
    if not (years or ages or days):
        return 0
    lists = {"year_breaks": _listed(years), "age_breaks": _listed(ages), "date_breaks": _listed(days)}
    query = model("misplaced_events").bind(None, in_whole_years=not is_date(types["exit"]), **lists)
    return workspace.engine.rows(query)[0][0]


def _short(study: Study, workspace: Workspace, scale: str, years: list[int] | None) -> int:
    origin = origin_column(study, scale)
    query = model("short_anniversaries").bind(origin=origin, any_year=years is None, reported=_listed(years or []))
    return workspace.engine.rows(query)[0][0]
