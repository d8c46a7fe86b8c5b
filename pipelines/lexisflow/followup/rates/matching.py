"""The key by which levels find their rates."""

from sqlglot import exp

from lexisflow.engines.models import fragment
from lexisflow.followup.binding.splicer import Splicer

# Between the levels of a match key. No level holds it.
SEPARATOR = "\x1f"
MISSING_LEVEL = "(missing)"


def match_key(levels: list[exp.Expr]) -> exp.Expr:
    key = exp.convert("")
    for level in levels:
        key = fragment(
            "$key || coalesce($level, $missing) || $between",
            key=key,
            level=level,
            missing=MISSING_LEVEL,
            between=SEPARATOR,
        )
    return key


def describe_match(names: list[str], key: str) -> list[str]:
    return [f"{name} = {level}" for name, level in zip(names, key.split(SEPARATOR), strict=False)]


def matched_levels(splicer: Splicer, query: exp.Select, values: dict[str, exp.Expr]) -> exp.Expr:
    """The key by which the rows of a decoded query find their reference rates."""
    reference, workspace = splicer.study.reference, splicer.workspace
    matched = [values[name] for name in reference.match] if reference else []
    if not matched:
        return match_key([])
    # The decoded values all come from small local tables, so their types can be asked for without the rows.
    probe = query.select(*(value.as_(f"m{n}") for n, value in enumerate(matched)), append=False)
    probe = probe.from_(fragment("(select 0 as cell_key) as keyed"), copy=False)
    types = workspace.db.column_types(probe).values() if workspace else ["VARCHAR"] * len(matched)
    return match_key([splicer.level_text(value, kind) for value, kind in zip(matched, types, strict=True)])


def with_reference_group(query: exp.Select, matched: exp.Expr) -> exp.Select:
    groups = fragment("(select distinct matched, reference_group from reference_rates) as rated")
    return query.join(groups, on=fragment("$matched = rated.matched", matched=matched), join_type="left")
