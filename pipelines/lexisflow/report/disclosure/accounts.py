"""Suppression in the tables that account for people: the flow, transitions, links, inputs and warnings."""

from lexisflow.report.disclosure.counts import is_small, quotes_a_number
from lexisflow.report.disclosure.margins import Margins, cell_of
from lexisflow.report.published import Mask, Published, Row

FLOW = "audit.flow"
WITHHELD_TEXT = "Withheld, because it quotes a number that may be a small count."

# The counts, and the free text, of each such table.
_COUNTS = {
    "audit.links": ("rows",),
    "audit.intake": ("rows",),
    "audit.codes": ("events",),
    "meta.inputs": ("rows", "bytes"),
}
_TEXTS = {"audit.warnings": "message", "audit.doubts": "doubt", "audit.checks": "summary", "audit.intake": "note"}
TABLES = (FLOW, *_COUNTS, *_TEXTS)


def suppress_accounts(published: Published, margins: Margins, min_count: int) -> None:
    rows = {name: published.rows(name) for name in TABLES if name in published.tables}
    masks = {name: Mask(instead=WITHHELD_TEXT) for name in rows}
    # These tables count the same rows in several ways, so one small count takes all their counts with it.
    linked = any(
        is_small(row[columns[0]], min_count) for name, columns in _COUNTS.items() for row in rows.get(name, ())
    )
    if FLOW in rows:
        masks[FLOW] = _flow_mask(rows[FLOW], margins, min_count, published.run["design"] == "grouped")
        linked = linked or any(masks[FLOW].blank.values())
    for name, mask in masks.items():
        if linked and name in _COUNTS:
            mask.hide(range(len(rows[name])), _COUNTS[name])
        if text := _TEXTS.get(name):
            mask.hide((number for number, row in enumerate(rows[name]) if quotes_a_number(row[text])), [text])
        if name == "audit.codes":
            # That a rare code occurs at all is the disclosure.
            mask.dropped = {n for n, row in enumerate(rows[name]) if is_small(row["events"], min_count)}
        published.apply(name, mask)


def _flow_mask(rows: list[Row], margins: Margins, min_count: int, grouped: bool) -> Mask:
    """Steps are hidden for all outcomes alike, since most remove the same people from each."""
    # A grouped table's "spells" are its rows, not people.
    counts = ("events",) if grouped else ("spells", "events")
    ends = ("read", "kept")
    steps = {row["step"] for row in rows if row["step"] != "kept" and any(is_small(row[n], min_count) for n in counts)}
    kept = {number: row for number, row in enumerate(rows) if row["step"] == "kept"}
    few_events = [number for number, row in kept.items() if margins.is_hidden(cell_of((), row))]
    sizes = sorted({row["spells"] or 0 for row in kept.values()})
    few_spells = not grouped and (
        any(is_small(high - low, min_count) for low, high in zip([0, *sizes], sizes, strict=False))
        or any(is_small((row["spells"] or 0) - (row["events"] or 0), min_count) for row in kept.values())
        or (len(sizes) > 1 and bool(steps - set(ends)))
    )
    if steps or few_events or few_spells:
        steps.add("read")
    mask = Mask().hide(few_events, ["events"]).hide(kept if few_spells else (), ["spells"])
    hidden = (number for number, row in enumerate(rows) if row["step"] in steps)
    return mask.hide(hidden, ["spells", "person_years", "events"])


def transitions_mask(published: Published, variable: str, min_count: int) -> Mask:
    """The moves out of one state are the people in the next, so the table stands or falls as a whole."""
    rows = published.rows(f"results.{variable}_transitions")
    everyone = {row["spells"] for row in published.rows(FLOW) if row["step"] == "kept"}
    counts = [row["moves"] for row in rows]
    for level, persons in {row[f"{variable}_from"]: row["persons"] for row in rows}.items():
        moved = [sum(row["moves"] for row in rows if row[f"{variable}_{end}"] == level) for end in ("from", "to")]
        # Those who stayed in the state, began in it, or were never in it.
        counts += [persons, *(persons - other for other in (*moved, *everyone) if other is not None)]
    small = any(is_small(count, min_count) for count in counts)
    return Mask().hide(range(len(rows) if small else 0), ["persons", "person_years", "moves"])
