"""From the cohort's rows to spells: times as ticks, faults, and windows."""

from sqlglot import exp

from lexisflow.core.ticks import DAY, FAR, calendar_ticks, duration_ticks
from lexisflow.engines.models import Parameter, fragment, model
from lexisflow.engines.quoting import column
from lexisflow.followup.binding.plan import Plan
from lexisflow.followup.binding.splicer import Splicer
from lexisflow.followup.people.profiles import with_profile
from lexisflow.study.definition import Study

EARLIEST = calendar_ticks(-9000)
LATEST = calendar_ticks(9000)


def origin_column(study: Study, scale: str) -> exp.Expr:
    """Where a scale's zero lies on the calendar, for a row of `spells`."""
    if scale == "period":
        return fragment("cast($zero as bigint)", zero=calendar_ticks(0))
    built_in = {"age": "birth", "followup": "first_entry"}
    return column(built_in.get(scale) or f"origin_{list(study.scales).index(scale)}")


def _cohort_rows(splicer: Splicer) -> exp.Query:
    study = splicer.study
    origins = {
        origin_column(study, name).name: splicer.get(f"[scales] {name}.origin")
        for name, scale in study.scales.items()
        if isinstance(scale.origin, str)
    }
    return with_profile(
        splicer,
        spell=exp.column("_row"),
        person=splicer.person("[cohort] "),
        # Without births, everyone shares one that lies before any entry.
        birth=splicer.get("[cohort] birth", f"cast({EARLIEST} as bigint)"),
        entry=splicer.get("[cohort] entry"),
        exit=splicer.get("[cohort] exit"),
        **origins,
    )


def _extreme(function: type[exp.Greatest | exp.Least], first: str, others: list[exp.Expr]) -> exp.Expr:
    return function(this=exp.column(first), expressions=others, ignore_nulls=True) if others else exp.column(first)


def _edges(study: Study) -> dict[str, Parameter]:
    starts, stops = [], []
    for scale, (start, stop) in study.window.items():
        origin = origin_column(study, scale)
        starts.append(fragment("$origin + $start", origin=origin, start=duration_ticks(start)))
        # Time with no origin is in no window.
        stops.append(fragment("coalesce($origin + $stop, -$far)", origin=origin, stop=duration_ticks(stop)))
    rated_starts, rated_stops = [], []
    for axis, zero in (("age", "birth + "), ("period", "")):
        if study.reference and getattr(study.reference, axis) and getattr(study.reference.outside, axis) == "exclude":
            rated_starts.append(fragment(f"{zero}(select rated_{axis}_start from grid)"))
            rated_stops.append(fragment(f"{zero}(select rated_{axis}_stop from grid)"))
    return {
        "window_start": _extreme(exp.Greatest, "entry", starts),
        "window_stop": _extreme(exp.Least, "ends", stops),
        "rated_start": _extreme(exp.Greatest, "window_start", rated_starts),
        "rated_stop": _extreme(exp.Least, "window_stop", rated_stops),
    }


def add_spells(plan: Plan) -> None:
    study, cohort = plan.study, plan.study.cohort
    assert cohort
    plan.add_query(
        "cohort_rows",
        "The cohort's rows, with their times as ticks and their covariates and outcomes as a profile.",
        _cohort_rows,
        "view",
        # The type of `person` depends on every table that is linked by it.
        also_reads=[plan.untyped.table_name(use.source) for use in plan.untyped.uses.values() if use.role == "id"],
        recipe=[use.text for use in plan.untyped.uses.values() if use.role == "id"],
    )
    plan.add_model(
        "timed_spells",
        values={
            "same_day_ticks": DAY // 2 if cohort.same_day == "half_day" else 0,
            "earliest": EARLIEST,
            "latest": LATEST,
            "period_end": calendar_ticks(study.window["period"][1]) if "period" in study.window else FAR,
        },
    )

    def repeated_people(splicer: Splicer) -> exp.Query:
        ids: exp.Query = splicer.select(None, person=splicer.person("[cohort] "))
        if not cohort.id:
            ids = exp.select("*").from_(ids.subquery("ids")).where("false")
        elif splicer.ids_are_integers:
            ids = model("crowded_ids").bind({"cohort_ids": ids})
        return model("repeated_people").bind({"cohort_ids": ids})

    plan.add_query("repeated_people", model("repeated_people").description, repeated_people, "rows")
    plan.add_model("overlapping_spells")
    plan.add_model("spells", values=_edges(study))
