"""Linked tables: joined to the cohort by id, with every row accounted for."""

from collections.abc import Callable

from sqlglot import exp

from lexisflow.core.errors import Problem, counted
from lexisflow.core.tables import TableDoc
from lexisflow.engines.models import fragment, model
from lexisflow.engines.quoting import table
from lexisflow.followup.binding.plan import Plan, table_of_rows
from lexisflow.followup.binding.sources import faulty_rows, set_aside
from lexisflow.followup.binding.splicer import Splicer
from lexisflow.study.outcomes import Linked
from lexisflow.workflow.built import Built
from lexisflow.workflow.step import Check, Verdict
from lexisflow.workflow.workspace import Workspace

EXCLUDE_REMEDY = 'Correct them, or set on_invalid = "exclude" in [cohort] to set them aside.'
_FATES = (
    "no_person",
    "person_excluded",
    "when",
    "where",
    "invalid",
    "blank",
    "before_follow_up",
    "after_follow_up",
    "in_follow_up",
)
_LINKS = TableDoc(
    "Every row of each linked table, by how it stands to the cohort.",
    {
        "link": "The outcome or exposure that reads the table.",
        "source": "The file or table.",
        "step": "read, or the fate of some of those rows. The fates add up to read.",
        "rows": "Rows of the table.",
    },
)


def rows_in(name: str, *fates: str) -> exp.Select:
    return exp.select("*").from_(table(name)).where(exp.column("fate").isin(*fates))


def usable_rows(name: str, *, later_ones: bool = True) -> exp.Select:
    return rows_in(name, "before_follow_up", "in_follow_up", *(["after_follow_up"] if later_ones else []))


def add_link(
    plan: Plan,
    place: str,
    part: Linked,
    columns: Callable[[Splicer], dict[str, exp.Expr]],
    *,
    invalid: tuple[str, str] = ("false", ""),
    blank: str = "false",
    warnings: Callable[[Workspace, str], list[str]] = lambda *_: [],
) -> str:
    """`columns` gives start, stop and any value. `invalid` is a condition on them, and its meaning in words.

    `warnings` is given the name of the table of rows, once it is built.
    """
    assert plan.study.cohort
    excluding = plan.study.cohort.on_invalid == "exclude"
    section, _, own_name = place.removesuffix(".").partition("] ")
    link = own_name or "causes"
    name = f"links.{section.strip('[')}_{link}"
    label = (part.source or plan.study.main.source).label
    if "people" not in plan.steps:
        plan.add_model("people")

    def query(splicer: Splicer) -> exp.Query:
        history = splicer.select(
            part.source,
            source_row=exp.column("_row"),
            person=splicer.person(place),
            selected=splicer.get(f"{place}when", "true"),
            included=fragment("true") if part.source else splicer.get("[cohort] where", "true"),
            **columns(splicer),
        )
        conditions = {"invalid": fragment(invalid[0]), "blank": fragment(blank)}
        return model("linked_rows").bind({"history": history}, held=plan.study.clock.held, **conditions)

    def tally(workspace: Workspace) -> Built:
        counts = dict(workspace.engine.rows(exp.select("fate", "count(*)").from_(table(name)).group_by("fate")))
        found = warnings(workspace, name)
        if 0 < counts.get("no_person", 0) < sum(counts.values()) and part.source:
            found.append(f"{label}: {counted(counts['no_person'], 'row')} of {link} match nobody in the cohort.")
        if counts.get("invalid") and excluding:
            rows = rows_in(name, "invalid").select("source_row as _row", append=False)
            where = set_aside(plan, workspace, part.source, link, rows.select(exp.convert(invalid[1]).as_("reason")))
            found.append(f"{label}: {counted(counts['invalid'], 'row')} set aside: {invalid[1]}. {where}")
        details = {"link": link, "source": label, "fates": counts}
        return Built(warnings=tuple(found), totals={"rows": sum(counts.values())}, details=details)

    def is_sound(workspace: Workspace) -> Verdict:
        counts = workspace.built[name].details["fates"]
        read, matched = sum(counts.values()), sum(counts.values()) - counts.get("no_person", 0)
        problems = []
        if not matched:
            remedy = "Ids join exactly, as text: 007 is not 7. Check that both `id` keys name the same identifier."
            problems.append(
                Problem(f"none of its {counted(read, 'row')} matches a person in the cohort", remedy, label)
            )
        if counts.get("invalid") and not excluding:
            rows = rows_in(name, "invalid").select("source_row as _row", append=False)
            problems.append(
                faulty_rows(plan, workspace, part.source, rows, counts["invalid"], invalid[1], EXCLUDE_REMEDY)
            )
        return Verdict(f"{matched:,} of {counted(read, 'row')} match a person", tuple(problems))

    check = Check("link_is_sound", "The table matches somebody, and has no invalid row left in.", is_sound)
    description = model("linked_rows").description
    return plan.add_query(name, description, query, "rows", recipe=excluding, finish=tally, checks=[check])


def add_link_audit(plan: Plan) -> None:
    links = [name for name in plan.steps if name.startswith("links.")]

    def run(workspace: Workspace) -> Built:
        rows = []
        for details in (workspace.built[name].details for name in links):
            counts = {"read": sum(details["fates"].values())}
            counts |= {fate: details["fates"][fate] for fate in _FATES if fate in details["fates"]}
            rows += [(details["link"], details["source"], step, count) for step, count in counts.items()]
        fates = table_of_rows(rows, link="string", source="string", step="string", rows="int64")
        workspace.db.put("audit.links", fates)
        return Built({"audit.links": _LINKS})

    plan.add("audit.links", _LINKS.description, run, recipe=None, inputs=links)
