"""Where each of the population's bands belongs: in which of the study's, in which of the reference's, or in none."""

from collections.abc import Callable, Sequence
from itertools import pairwise
from math import inf
from typing import Any

from lexisflow.core.section import Invalid
from lexisflow.followup.binding.plan import Plan, table_of_rows
from lexisflow.followup.binding.table_bands import Bounds
from lexisflow.followup.cases import doubts
from lexisflow.followup.cases.ages import AgeBands
from lexisflow.followup.cells import given_bands
from lexisflow.followup.rates.several import rates_tables, reference_bands
from lexisflow.study.case_rules import on_the_calendar
from lexisflow.study.definition import Study
from lexisflow.workflow.built import Built
from lexisflow.workflow.workspace import Workspace

_PLACE = {"reference": "float64", "step": "string"}


def _declared(study: Study, axis: str) -> tuple[float, ...]:
    return study.scales[axis].breaks if axis in study.scales else ()


def _places(
    study: Study, workspace: Workspace, axis: str, bands: Sequence[Bounds], window: Bounds
) -> dict[float, tuple[float | None, str]]:
    """By each band's lower bound, its reference band and its step in the flow."""
    theirs = reference_bands(study, workspace.db, axis)
    found: dict[float, tuple[float | None, str]] = {}
    for low, high in bands:
        if high <= window[0] or low >= window[1]:
            found[low] = None, "window"
        else:
            reference = given_bands.reference_place(study, theirs, axis, (low, high), is_open=high == inf)
            found[low] = reference, "outside_reference" if reference is None else "kept"
    return found


def _as_read(bands: Sequence[Bounds], declared: Sequence[float], window: Bounds) -> dict[str, Any]:
    """The fields of the scale's Variable."""
    return {"breaks": declared, "window": window} | given_bands.own_bands(bands, declared, window, is_open=False)


def _age_places(study: Study, workspace: Workspace) -> Built:
    ages, declared = AgeBands.of(study, workspace), _declared(study, "age")
    tops = [top for (top,) in workspace.db.rows("select distinct top from population_years order by 1")]
    lows = [low for low in ages.lows if low <= tops[-1]]
    places = _places(study, workspace, "age", list(pairwise([*lows, ages.end])), ages.window)
    open_tops = [(top, inf) for top in tops if top < lows[-1] or ages.end == inf]
    given_bands.refuse_cuts("age", open_tops, ages.window)
    _places(study, workspace, "age", open_tops, ages.window)

    spanned = workspace.built["case_ages"].details["spanned"]
    starts = [low for low in lows if low not in spanned]
    bands = [band for band in pairwise([*starts, ages.end]) if places[band[0]][1] != "window"]
    # A break beyond the start of the open band parts nobody.
    declared = tuple(point for point in declared if point <= starts[-1] or point >= ages.end) or declared
    given_bands.refuse_cuts("age", bands, [*ages.window, *declared])
    breaks = declared or starts
    rows: list[tuple[Any, ...]] = [
        (low, given_bands.study_band(min(low, tops[0]), breaks), given_bands.study_band(low, breaks), *places[low])
        for low in lows
    ]
    kept = [reference for reference, step in places.values() if step == "kept"]
    # Cases of unknown age cannot be placed inside a range that leaves some ages out.
    is_cut = len(kept) < len(lows) or ages.window[1] < inf or ages.window[0] > 0
    rows.append((None, None, None, next(iter(kept), None), "unknown_age" if is_cut else "kept"))
    workspace.db.put("age_places", table_of_rows(rows, age="float64", band="float64", own_band="float64", **_PLACE))
    if not (bands and study.population and study.population.age):
        return Built(details={"bands": {}})

    beyond = workspace.db.value("select bool_or(beyond_last and included and in_window and cases > 0) from case_counts")
    if bands[-1][1] == inf and ages.is_labelled and not beyond and len(tops) == 1:
        bands[-1] = bands[-1][0], ages.apparent_end
    finest = _as_read(bands, declared, ages.window)
    details: dict[str, Any] = {"bands": {"age": finest}}
    if len(tops) > 1 and tops[0] < bands[-1][0]:
        shared = [point for point in finest["breaks"] if point <= tops[0]]
        details = {"bands": {"age": finest | {"breaks": shared}}, "own_breaks": finest["breaks"]}
    return Built(warnings=tuple(doubts.of_ages(study, workspace, ages, beyond=bool(beyond))), details=details)


def _period_places(study: Study, workspace: Workspace) -> Built:
    start, end = on_the_calendar(study.window.get("period", (-inf, inf)))
    declared, window = on_the_calendar(_declared(study, "period")), (start, end)
    bands = workspace.db.rows(
        "select distinct period, period_end from population_years where person_years is not null order by 1"
    )
    unused, warnings = ([], ()) if "period" in study.window else doubts.unregistered_periods(study, workspace)
    places = _places(study, workspace, "period", [band for band in bands if band[0] not in unused], window)
    places |= dict.fromkeys(unused, (None, "no_cases"))
    rows = [(low, high, given_bands.study_band(low, declared), *places[low]) for low, high in bands]
    workspace.db.put(
        "period_places", table_of_rows(rows, period="float64", period_end="float64", band="float64", **_PLACE)
    )
    used = [band for band in bands if places[band[0]][1] not in ("window", "no_cases")]
    given_bands.refuse_cuts("period", used, [*window, *declared])
    if not (used and study.population and study.population.period):
        return Built(warnings=warnings, details={"bands": {}})
    return Built(warnings=warnings, details={"bands": {"period": _as_read(used, declared, window)}})


def add_places(plan: Plan) -> None:
    study = plan.study
    assert study.population
    label = study.population.source.label

    def add(axis: str, place: Callable[[Study, Workspace], Built], *inputs: str) -> None:
        def run(workspace: Workspace) -> Built:
            try:
                return place(study, workspace)
            except Invalid as error:
                raise error.in_file(label) from None

        plan.add(
            f"{axis}_places",
            f"The study's band and the reference's for each {axis} of the population.",
            run,
            recipe=(study.scales.get(axis), study.window, study.reference and study.reference.outside),
            inputs=["population_years", "case_counts", *rates_tables(study), *inputs],
        )

    add("age", _age_places, "case_ages")
    add("period", _period_places)
