"""What differs between two published runs."""

import difflib
from collections.abc import Sequence
from dataclasses import dataclass

from lexisflow.engines.quoting import identifier
from lexisflow.report.published import Published, Row, Table

# Below this, a difference is the order in which a sum was taken.
TOLERANCE = 1e-9
# The name under which the older run is attached to the newer one's connection.
EARLIER = "earlier"


@dataclass(frozen=True)
class RowChange:
    key: Row
    # None for a row that only the other run has.
    old: Row | None
    new: Row | None
    changed: tuple[str, ...]


@dataclass(frozen=True)
class TableChange:
    name: str
    # Set when the table as a whole came, went or changed shape.
    remark: str = ""
    added: int = 0
    removed: int = 0
    changed: int = 0
    # The first few, in the table's order.
    rows: Sequence[RowChange] = ()


def study_changes(old: Published, new: Published) -> list[str]:
    before, after = (run.run["study_file"].splitlines() for run in (old, new))
    return list(difflib.unified_diff(before, after, n=1, lineterm=""))[2:]


def input_changes(old: Published, new: Published) -> list[str]:
    before, after = ({(row["source"], row["path"]): row for row in run.rows("meta.inputs")} for run in (old, new))
    lines = []
    for key in {**after, **before}:
        was, now = before.get(key), after.get(key)
        if was and now and was["fingerprint"] == now["fingerprint"] and was["rows"] == now["rows"]:
            continue
        rows = " to ".join(f"{row['rows']:,}" for row in (was, now) if row and row["rows"] is not None)
        state = "changed" if was and now else "added" if now else "removed"
        lines.append(f"{key[0]}: {key[1]} {state}" + (f", {rows} rows" if rows else ""))
    return lines


def software_changes(old: Published, new: Published) -> list[str]:
    before, after = (
        {"engine": run.run["engine"]} | {row["name"]: row["version"] for row in run.rows("meta.software")}
        for run in (old, new)
    )
    return [
        f"{name}: {before.get(name, 'none')} to {after.get(name, 'none')}"
        for name in {**after, **before}
        if before.get(name) != after.get(name)
    ]


def warning_changes(old: Published, new: Published) -> list[str]:
    before, after = ([f"{r['step']}: {r['message']}" for r in run.rows("audit.warnings")] for run in (old, new))
    return [f"- {text}" for text in before if text not in after] + [f"+ {t}" for t in after if t not in before]


def table_changes(old: Published, new: Published, most_rows: int) -> list[TableChange]:
    """`old` must also be attached to the connection of `new`, as EARLIER."""
    names = [n for n in {**new.tables, **old.tables} if n.startswith(("results.", "models.")) or n == "audit.flow"]
    found = []
    for name in names:
        if name not in old.tables or name not in new.tables:
            found.append(TableChange(name, "added" if name in new.tables else "removed"))
            continue
        keys = new.declared(name).keys
        if set(keys) != set(before := old.declared(name).keys):
            found.append(TableChange(name, f"was by {', '.join(before)}, and is now by {', '.join(keys)}"))
            continue
        change = _compare(new, old.tables[name], new.tables[name], keys, most_rows)
        if change.rows or change.remark:
            found.append(change)
    return found


def _compare(published: Published, old: Table, new: Table, keys: list[str], most_rows: int) -> TableChange:
    values = [name for name in new.columns if name in old.columns and name not in keys]
    remarks = [f"column {name} added" for name in new.columns if name not in old.columns]
    remarks += [f"column {name} removed" for name in old.columns if name not in new.columns]

    def as_like(name: str) -> str:
        """Comparable across the two runs, even where a column's type has changed."""
        first, second = old.columns[name], new.columns[name]
        cast = "" if first.type == second.type else "::double" if first.numeric and second.numeric else "::varchar"
        return f"{identifier(name)}{cast}"

    # Columns go by number, since users' names could be any. Rows that share a key are paired in order.
    shown = [f"{as_like(name)} as c{number}" for number, name in enumerate([*keys, *values])]
    partition = f"partition by {', '.join(map(as_like, keys))}" if keys else ""
    side = ", ".join([*shown, "rowid as position", f"row_number() over ({partition} order by rowid) as repeat"])
    key_columns = [f"c{number}" for number in range(len(keys))]
    differs = []
    for number, name in enumerate(values, start=len(keys)):
        a, b = f"a.c{number}", f"b.c{number}"
        test = f"{a} is distinct from {b}"
        if old.columns[name].numeric and new.columns[name].numeric:
            a, b = f"{a}::double", f"{b}::double"
            near = f"abs({a} - {b}) <= {TOLERANCE} * greatest(abs({a}), 1e-3)"
            test += f" and not coalesce(isfinite({a}) and isfinite({b}) and {near}, false)"
        differs.append(f"({test})")
    found = published.db.rows(
        f"""with a as (select {side} from {EARLIER}.{old.source}), b as (select {side} from {new.source})
            select count(*) filter (a.position is null) over (), count(*) filter (b.position is null) over (),
                count(*) over (), a, b, [{", ".join(differs)}]
            from a full join b
                on {" and ".join(f"a.{c} is not distinct from b.{c}" for c in [*key_columns, "repeat"])}
            where {" or ".join(["a.position is null", "b.position is null", *differs])}
            order by b.position nulls last, a.position limit {most_rows}"""
    )
    rows = []
    for *_, a_row, b_row, flags in found:
        was, now = (
            {name: row[f"c{number}"] for number, name in enumerate([*keys, *values])}
            if row and row["position"] is not None
            else None
            for row in (a_row, b_row)
        )
        changed = tuple(name for name, flag in zip(values, flags, strict=True) if flag)
        rows.append(RowChange({name: (now or was or {})[name] for name in keys}, was, now, changed))
    added, removed, total = found[0][:3] if found else (0, 0, 0)
    return TableChange(new.name, ", ".join(remarks), added, removed, total - added - removed, rows)
