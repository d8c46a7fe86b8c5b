"""From the cohort's rows to spells: times as ticks, faults, merging, and windows."""

from sqlglot import exp

from lexisflow.core.ticks import DAY, FAR, calendar_ticks
from lexisflow.engines.models import Parameter, fragment, model
from lexisflow.engines.quoting import column
from lexisflow.followup.binding.anniversaries import later
from lexisflow.followup.binding.plan import Plan
from lexisflow.followup.binding.splicer import Splicer
from lexisflow.followup.people.outcomes import risk_groups
from lexisflow.followup.people.partial_dates import in_order
from lexisflow.followup.people.profiles import may_end, with_profile
from lexisflow.study.definition import Study
from lexisflow.study.expressions import bare_column

EARLIEST_YEAR, LATEST_YEAR = -9000, 9000


def origin_column(study: Study, scale: str) -> exp.Expr:
    """Where a scale's zero lies on the calendar, for a row of `spells`."""
    if scale == "period":
        return fragment("cast($zero as bigint)", zero=calendar_ticks(0))
    built_in = {"age": "birth", "followup": "first_entry"}
    return column(built_in.get(scale) or f"origin_{list(study.scales).index(scale)}")


def time_at(study: Study, scale: str, value: float) -> exp.Expr:
    """When a row of `spells` reaches a value of a scale."""
    if scale == "period":
        return fragment("cast($time as bigint)", time=study.clock.point(value))
    return later(study.clock, origin_column(study, scale), value)


def _own_values(splicer: Splicer) -> dict[str, exp.Expr]:
    """What a row says beyond its profile and its times."""
    study = splicer.study
    values = {
        origin_column(study, name).name: splicer.get(f"[scales] {name}.origin")
        for name, scale in study.scales.items()
        if isinstance(scale.origin, str)
    }
    if study.cohort and study.cohort.overlap == "merge":
        untabulated = [name for name, covariate in study.covariates.items() if not covariate.tabulate]
        values |= {f"untabulated_{n}": splicer.get(f"[covariates] {name}") for n, name in enumerate(untabulated)}
    return values


def _cohort_rows(splicer: Splicer) -> exp.Query:
    clock = splicer.study.clock
    # Without births, everyone shares one that lies before any entry.
    no_birth = f"cast({clock.point(1 if clock.calendar else EARLIEST_YEAR)} as bigint)"
    birth, entry, exit_ = in_order(splicer, splicer.get("[cohort] birth", no_birth))
    return with_profile(
        splicer,
        spell=exp.column("_row"),
        person=splicer.person("[cohort] "),
        birth=birth,
        entry=entry,
        exit=splicer.through(exit_),
        may_end=may_end(splicer),
        **_own_values(splicer),
    )


def _has_long_times(splicer: Splicer) -> bool:
    """DuckDB's planner copies a view's expression into each use, and anniversaries of anniversaries never finish."""
    main = splicer.study.main.source
    times = [use.text for use in splicer.uses.values() if use.role == "time" and use.source == main]
    return splicer.study.clock.calendar and (main.partial_dates is not None or not all(map(bare_column, times)))


def _extreme(function: type[exp.Greatest | exp.Least], first: str, others: list[exp.Expr]) -> exp.Expr:
    return function(this=exp.column(first), expressions=others, ignore_nulls=True) if others else exp.column(first)


def _excludes(study: Study) -> bool:
    """Only then do the spells wait for the rates, so that `check` can report the faults of both at once."""
    references = (study.against(name).reference for name in study.reference_names)
    return any(rule == "exclude" for reference in references if reference for _, rule in reference.outside)


def _spells(splicer: Splicer) -> exp.Query:
    study = splicer.study
    starts, stops = [], []
    for scale, (start, stop) in study.window.items():
        starts.append(time_at(study, scale, start))
        # Time with no origin is in no window.
        stops.append(fragment("coalesce($stop, -$far)", stop=time_at(study, scale, stop)))
    rated = (
        splicer.workspace.built["grid"].details["excluded_outside"] if splicer.workspace and _excludes(study) else {}
    )
    rated_starts, rated_stops = ([time_at(study, axis, ends[side]) for axis, ends in rated.items()] for side in (0, 1))
    return model("spells").bind(
        window_start=_extreme(exp.Greatest, "entry", starts),
        window_stop=_extreme(exp.Least, "ends", stops),
        rated_start=_extreme(exp.Greatest, "window_start", rated_starts),
        rated_stop=_extreme(exp.Least, "window_stop", rated_stops),
    )


def _repeated_spells(splicer: Splicer) -> exp.Query:
    ids: exp.Query = splicer.select(None, person=splicer.person("[cohort] "))
    if "[cohort] id" not in splicer.uses:
        ids = exp.select("*").from_(ids.subquery("ids")).where("false")
    elif splicer.ids_are_integers:
        ids = model("crowded_ids").bind({"cohort_ids": ids})
    return model("repeated_spells").bind({"cohort_ids": ids})


def spells_can_meet(study: Study) -> bool:
    """Whether two valid spells of one person can hold the same time."""
    return bool(study.cohort and study.cohort.id and (study.clock.calendar or study.cohort.overlap == "merge"))


def add_spells(plan: Plan) -> None:
    study, cohort, clock = plan.study, plan.study.cohort, plan.study.clock
    assert cohort
    plan.add_query(
        "cohort_rows",
        "The cohort's rows, with their times as ticks and their covariates and outcomes as a profile.",
        _cohort_rows,
        "rows" if _has_long_times(plan.untyped) else "view",
        also_reads=[plan.untyped.table_name(use.source) for use in plan.untyped.ids],
        recipe=[use.text for use in plan.untyped.ids],
    )
    held: dict[str, Parameter] = {"held": clock.held}
    limits = {
        "same_day_ticks": DAY // 2 if cohort.same_day == "half_day" else 0,
        "earliest": clock.point(EARLIEST_YEAR),
        "latest": clock.point(LATEST_YEAR),
        "period_end": clock.point(study.window["period"][1]) if "period" in study.window else FAR,
    }
    plan.add_model("timed_spells", values={**held, **limits})
    plan.add_query("repeated_spells", model("repeated_spells").description, _repeated_spells, "rows")
    plan.add_model("repeated_people")
    if cohort.overlap == "merge":
        eligible = [f"eligible_{number}" for number in range(len(risk_groups(study)[0]))]
        traits = [column(name) for name in ("stratum", *eligible, "birth", *_own_values(plan.untyped))]
        plan.add_model("disagreeing_spells", "overlapping_spells", values={**held, "traits": traits})
    else:
        plan.add_model("overlapping_spells", values=held)
    plan.add_model("joined_spells", values={**held, "spells_can_meet": spells_can_meet(study)})
    plan.add_query(
        "spells",
        model("spells").description,
        _spells,
        "shared",
        also_reads=["grid"] * _excludes(study),
        recipe=study.window,
    )
