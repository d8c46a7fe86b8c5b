"""The rows of a table of counts that must not be added to the others."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

from lexisflow.core.errors import counted, listing
from lexisflow.engines.quoting import identifier, table_sql
from lexisflow.followup.binding.plan import Plan
from lexisflow.intake.counts.areas import enclosing_areas
from lexisflow.intake.loaded import LOWER_BOUND, UNUSED
from lexisflow.intake.source import Source, column_name
from lexisflow.study.expressions import columns_in
from lexisflow.study.uses import Use
from lexisflow.workflow.workspace import Workspace

if TYPE_CHECKING:
    import pandas as pd

    from lexisflow.intake.counts.totals import Total

# A source that is read at one of these is a table of counts or rates, and holds no person.
TABLE_PLACES = ("[grouped]", "[reference", "[population]", "[cases] count")


@dataclass(frozen=True)
class Judged:
    # True for each row that is a sum of others.
    total: "pd.Series"
    # Rows with the same number repeat one population. None when each has its own.
    sharing: "pd.Series | None" = None
    # The source's columns whose levels share a population.
    shared: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    @property
    def repeated(self) -> "pd.Series":
        """True for each row whose population an earlier row has too."""
        return self.total & False if self.sharing is None else self.sharing.duplicated() & ~self.total


def is_table(uses: Iterable[Use]) -> bool:
    # Only in a grouped table is an outcome a number.
    return any(
        u.place.startswith(TABLE_PLACES) or (u.place.startswith("[outcomes]") and u.role == "number") for u in uses
    )


def judge_counts(
    plan: Plan,
    workspace: Workspace,
    source: Source,
    rows: "pd.DataFrame",
    *,
    counts: Sequence[str],
    population: str | None,
    apart: Sequence[str] = (),
) -> Judged:
    """`rows` are those that `where` keeps, with `_row` and the figures named by `counts` and `population`.

    `apart` are the places of expressions whose levels are never added together, such as those of `match`.
    """
    import pandas as pd

    from lexisflow.intake.counts.repeats import find_repeats
    from lexisflow.intake.counts.totals import find_totals

    total = pd.Series(False, rows.index)
    if source.on_cluster or len(rows) < 2 or not (counts or population):
        return Judged(total)
    uses = [use for use in plan.untyped.uses.values() if use.source == source]
    unsummed = _columns(use for use in uses if use.place in apart)
    # A figure's expression may also choose its rows, as in case when site = 'Lung' then cases end.
    table = plan.untyped.table_name(source)
    types, read = workspace.db.columns(table), _columns(use for use in uses if use.role == "number")
    choosers = {name for name in read if types[name] == "VARCHAR"}
    figures = read - choosers - _columns(use for use in uses if use.role not in ("number", "condition"))
    labels = _labels(workspace, table, rows["_row"], [name for name in types if name not in figures])
    unsummed |= choosers
    people = rows[population] if population else None
    warnings = []
    if source.totals != "keep":
        # A column that the study names is the one by which its author knows the total.
        named = sorted((name for name in labels if name not in unsummed), key=lambda name: name not in _columns(uses))
        found = find_totals(labels, rows[list(counts)], people, named)
        for each in found:
            total[each.rows] |= each.sure or source.totals == "leave_out"
        warnings = [] if source.totals else _about_totals(source, found)
        if "geo" in named and (areas := enclosing_areas(set(labels["geo"][~total].dropna()))):
            warnings.append(
                f"{source.label}: geo has {listing(areas, 4)} beside areas that may lie within, and would then "
                'count twice. Choose the areas with `where`, or count them all with totals = "keep" in the source.'
            )
    if people is None or source.repeated_population is False:
        return Judged(total, warnings=tuple(warnings))
    dividing = (unsummed - choosers) | _columns(
        use for use in uses if use.role == "band" or use.place.startswith("[population] match")
    )
    repeats = find_repeats(labels[~total], people[~total], dividing, declared=bool(source.repeated_population))
    if repeats is None:
        return Judged(total, warnings=tuple(warnings))
    if source.repeated_population is None:
        warnings.append(
            f"{source.label}: the levels of '{repeats.columns[0]}' repeat one population, so a sum over them counts it "
            "once. Confirm that with repeated_population = true in the source, or say false if they are "
            "different people."
        )
    sharing = repeats.groups.reindex(rows.index).fillna(-len(rows) - 1).astype(int)
    return Judged(total, sharing, repeats.columns, tuple(warnings))


def _columns(uses: Iterable[Use]) -> set[str]:
    return {column_name(name) for use in uses for name in columns_in(use.text)}


def _labels(workspace: Workspace, table: str, rows: "pd.Series", columns: Sequence[str]) -> "pd.DataFrame":
    """These columns of these rows, as text."""
    names = [name for name in columns if not name.startswith(("_row", LOWER_BOUND))]
    selected = "".join(f", {identifier(name)}::varchar as {identifier(name.removeprefix(UNUSED))}" for name in names)
    with workspace.db.registered(rows.to_frame("_row")) as wanted:
        labels = workspace.db.frame(f"select _row {selected} from {table_sql(table)} semi join {wanted} using (_row)")
    labels = labels.set_index("_row").reindex(rows).set_axis(rows.index)
    return labels.astype("str")


def _about_totals(source: Source, found: Sequence["Total"]) -> list[str]:
    def named(totals: Sequence["Total"]) -> str:
        levels = (f"{t.column} is " + ("empty" if t.level is None else f"'{t.level}'") for t in totals)
        return f"{counted(sum(len(t.rows) for t in totals), 'row')} where {listing(dict.fromkeys(levels), 4)}"

    warnings = []
    if sure := [total for total in found if total.sure]:
        warnings.append(
            f"{source.label}: left out {named(sure)}, as the total of other rows. Confirm that with "
            'totals = "leave_out" in the source, choose the rows with `where`, or count them with totals = "keep".'
        )
    if doubtful := [total for total in found if not total.sure]:
        warnings.append(
            f"{source.label}: {named(doubtful)} may be the total of other rows, and would then count twice. "
            'Set totals = "leave_out" or "keep" in the source.'
        )
    return warnings
