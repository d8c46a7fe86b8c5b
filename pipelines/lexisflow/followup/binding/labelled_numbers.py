"""Ages and periods that are labels, such as 110+, stand for their lower bounds where they meet a number."""

from collections.abc import Collection

from sqlglot import exp

from lexisflow.engines.quoting import column
from lexisflow.intake.loaded import LOWER_BOUND

_COMPARISONS = (exp.EQ, exp.NEQ, exp.LT, exp.LTE, exp.GT, exp.GTE, exp.Between, exp.In)
_ARITHMETIC = (exp.Add, exp.Sub, exp.Mul, exp.Div, exp.IntDiv, exp.Mod, exp.Least, exp.Greatest)


def with_lower_bounds(value: exp.Expr, columns: Collection[str]) -> exp.Expr:
    """`columns` are those of the source's table, which has lower bounds only for columns of such labels."""
    for node in list(value.find_all(exp.Column)):
        bound, parent = LOWER_BOUND + node.name, node.parent
        if bound in columns and isinstance(parent, _COMPARISONS + _ARITHMETIC):
            if any(other.is_number for other in parent.iter_expressions()):
                node.replace(column(bound))
    return value
