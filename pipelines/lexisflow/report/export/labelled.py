"""Sets the study's labels beside the names and codes that they stand for, which stay as they are to join on."""

from dataclasses import replace

from lexisflow.engines.quoting import identifier, literal
from lexisflow.report.published import Column, Published
from lexisflow.report.words import Words


def add_label_columns(published: Published, name: str) -> None:
    """NAME_label follows each column of outcomes or levels that the study gives labels for."""
    table, declared, words = published.tables[name], published.declared(name), Words(published)
    kinds = {(kind, owner) for kind, owner, _ in published.labels}
    wanted = [key for key in declared.having("variable") if {("level", key), ("total", key)} & kinds]
    wanted += declared.having("outcome") if any(kind == "outcome" for kind, _ in kinds) else []
    if not wanted:
        return
    summed = declared.one("summed_over")
    totals = identifier(summed) if summed else "null::varchar"
    columns, selected = {}, []
    for key, column in table.columns.items():
        columns[key] = column
        selected.append(identifier(key))
        if key not in wanted:
            continue
        mark = f"concat({totals}, '|', '=' || {identifier(key)}::varchar)"
        cases = []
        for text, value, over in published.db.rows(
            f"select distinct {mark}, {column.selected}, {totals} from {table.source}"
        ):
            row = {key: value, summed: over}
            label = words.labelled(declared, row, key) or words.unlabelled(declared, row, key)
            cases.append(f"when {literal(text)} then {literal(label)}")
        added = f"{key}_label"
        while added.lower() in map(str.lower, table.columns):
            added += "_"
        columns[added] = Column(added, "VARCHAR", f"How the report names the row's {words.variable(key)}.")
        value = f"case {mark} {' '.join(cases)} end" if cases else "null::varchar"
        selected.append(f"{value} as {identifier(added)}")
    published.tables[name] = replace(
        table, columns=columns, source=f"(select {', '.join(selected)} from {table.source})"
    )
