"""Ages and periods that are labels, such as 110+, stand for their lower bounds where they meet a number."""

from collections.abc import Callable, Collection

from sqlglot import exp

from lexisflow.engines.quoting import column
from lexisflow.intake.loaded import LOWER_BOUND

_MEETINGS = (
    exp.EQ,
    exp.NEQ,
    exp.LT,
    exp.LTE,
    exp.GT,
    exp.GTE,
    exp.Between,
    exp.In,
    exp.Add,
    exp.Sub,
    exp.Mul,
    exp.Div,
    exp.IntDiv,
    exp.Mod,
    exp.Least,
    exp.Greatest,
)


def with_lower_bounds(value: exp.Expr, columns: Callable[[], Collection[str]]) -> exp.Expr:
    """`columns` gives those of the source's table, which has lower bounds only for columns of such labels."""
    meeting = [
        node
        for node in value.find_all(exp.Column)
        if isinstance(node.parent, _MEETINGS) and any(other.is_number for other in node.parent.iter_expressions())
    ]
    known = columns() if meeting else ()
    for node in meeting:
        if LOWER_BOUND + node.name in known:
            node.replace(column(LOWER_BOUND + node.name))
    return value
