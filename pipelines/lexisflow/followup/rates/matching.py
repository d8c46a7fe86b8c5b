"""The key by which levels find their rates."""

from sqlglot import exp

from lexisflow.engines.models import fragment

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
