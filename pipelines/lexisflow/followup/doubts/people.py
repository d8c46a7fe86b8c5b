"""Events that a rule lost unasked, and a person's rows held against each other."""

from collections.abc import Iterator
from math import sqrt

from lexisflow.core.cautions import caution
from lexisflow.core.errors import counted, listing
from lexisflow.core.tables import COMMON_COLUMNS, TableDoc
from lexisflow.core.ticks import DAY, YEAR
from lexisflow.engines.models import fragment, model
from lexisflow.followup.binding.date_arithmetic import is_date
from lexisflow.followup.binding.plan import Plan, table_of_rows
from lexisflow.study.definition import Study
from lexisflow.study.expressions import bare_column
from lexisflow.workflow.built import Built
from lexisflow.workflow.workspace import Workspace

REPEATS = "audit.repeated_events"
_REPEATS = TableDoc(
    "Rows of linked events that repeat the person and date of an earlier row.",
    {
        "outcome": COMMON_COLUMNS["outcome"],
        "rows": "Rows that are repeats.",
        "events": "Those of them that were counted as further events.",
    },
)
# An outcome's name or None for all, the report's sentence, and the warning.
Doubt = tuple[str | None, str, str]
Counts = dict[str, dict[str, int]]


def add_row_doubts(plan: Plan) -> None:
    study = plan.study
    linked = [name for name, events in study.events.items() if events.source]

    def run(workspace: Workspace) -> Built:
        dated = _by_outcome(study, workspace, "lost_events", calendar=study.clock.calendar, month=30 * DAY)
        has_dates = is_date(plan.splicer(workspace).written("[cohort] exit")[1])
        doubts = [*_lost(study, workspace, dated, has_dates), *_repeated(dated), *_across_rows(study, workspace)]
        if linked:
            rows = [
                (name, *(dated.get(name, {}).get(key, 0) for key in ("repeats", "repeats_counted"))) for name in linked
            ]
            workspace.db.put(REPEATS, table_of_rows(rows, outcome="string", rows="int64", events="int64"))
        warnings = tuple(dict.fromkeys(warning for _, _, warning in doubts))
        return Built({REPEATS: _REPEATS} if linked else {}, warnings, doubts=doubts)

    assert study.cohort
    given = [events.says_how_often for events in study.events.values()]
    recipe = (given, "same_day" in study.cohort.model_fields_set, study.cohort.birth)
    description = "Looks for events that were lost unasked, and for rows of one person that contradict each other."
    plan.add("audit.rows", description, run, recipe=recipe, inputs=["audit.flow", "dated_events", "repeated_people"])


def _by_outcome(study: Study, workspace: Workspace, file: str, **values: int) -> Counts:
    query = model(file).bind(None, **values)
    names = list(study.events)
    rows = sorted(workspace.engine.rows(query))
    return {names[number]: dict(zip(query.named_selects[1:], counts, strict=True)) for number, *counts in rows}


def _lost(study: Study, workspace: Workspace, dated: Counts, has_dates: bool) -> Iterator[Doubt]:
    assert study.cohort
    same_day = dict(workspace.db.rows("select outcome, events from audit.flow where step = 'same_day'"))
    if "same_day" in study.cohort.model_fields_set:
        same_day = {}
    calendar = 'time = "calendar"' if has_dates else 'time = "calendar" with dates'
    ways: dict[tuple[str, str], dict[str, int]] = {
        ("in spells that end as they begin", f'To count them, set {calendar}, or same_day = "half_day".'): same_day,
        ("dated on the person's entry", f"To count them, set {calendar}."): {
            n: c["on_entry"] for n, c in dated.items()
        },
        ("between two of the person's spells", "If people were at risk then, close the gaps."): {
            name: counts["between_spells"] for name, counts in dated.items()
        },
        ("within 30 days after the person's exit", "If they were recorded late, lengthen follow-up."): {
            name: counts["month_after"] for name, counts in dated.items() if _cluster_after_exit(counts)
        },
    }
    for (where, remedy), counts in ways.items():
        if lost := {name: count for name, count in counts.items() if count}:
            told = listing((f"{counted(count, 'event')} of {name}" for name, count in lost.items()), 3)
            warning = caution("lost_events", f"Not counted: {told}, {where}. {remedy}")
            yield from ((name, f"Events {where} were not counted.", warning) for name in lost)


def _cluster_after_exit(counts: dict[str, int]) -> bool:
    """Where events simply go on after follow-up has ended, each month has about as many as the first."""
    usual = (counts["year_after"] - counts["month_after"]) / 11
    return counts["month_after"] > 1.5 * usual + 4 * sqrt(usual)


def _repeated(dated: Counts) -> Iterator[Doubt]:
    if repeats := {name: counts["repeats_counted"] for name, counts in dated.items() if counts["repeats_counted"]}:
        told = listing((f"{counted(count, 'row')} of {name}" for name, count in repeats.items()), 3)
        warning = caution(
            "repeated_events",
            f"Counted again, though the person and date repeat an earlier row's: {told}. "
            'To make them one event set washout = 0 on the outcome, or a longer one such as "30 days".',
        )
        yield from ((name, "Events that repeat a person and date were each counted.", warning) for name in repeats)


def _across_rows(study: Study, workspace: Workspace) -> Iterator[Doubt]:
    assert study.cohort
    # A birth that is worked out from an age in whole years differs from row to row by up to a year.
    slack = 0 if study.cohort.birth and bare_column(study.cohort.birth) else YEAR
    query = "select count(*), count(case when births_apart > $slack then 1 end) from repeated_people"
    ((repeated, born_twice),) = workspace.engine.rows(fragment(query, slack=slack))
    if born_twice:
        warning = (
            f"Rows with one id give different births, for {counted(born_twice, 'id')}. They are taken for one person. "
            "If the ids are used again for other people, make `id` unique or remove it; otherwise correct the births."
        )
        yield None, "Some people's rows give different births.", caution("different_births", warning)
    unsaid = [name for name, events in study.events.items() if not events.date and not events.says_how_often]
    found = _by_outcome(study, workspace, "outcomes_not_last") if repeated and unsaid else {}
    if names := [name for name in unsaid if name in found]:
        people, again = (max(found[name][key] for name in names) for key in ("people", "again"))
        twice = f", and {again:,} of them have it more than once" if again else ""
        warning = caution(
            "outcome_not_last",
            f"{listing(names, 3)}: {'1 person is' if people == 1 else f'{people:,} people are'} followed further "
            f"after it{twice}. If a final status is repeated on each row, make `when` true on the last alone. "
            'Otherwise set count = "first" to stop there, or count = "all" if it can recur.',
        )
        yield from ((name, "Some people were followed after having the outcome.", warning) for name in names)
