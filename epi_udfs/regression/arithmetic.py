"""Arithmetic inside a formula. formulaic would hand it to eval, so it is checked and computed here."""

import ast
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from epi_udfs.regression.errors import FitError

FUNCTIONS: Mapping[str, tuple[Callable[..., Any], int]] = {
    "I": (np.positive, 1),
    "log": (np.log, 1),
    "log2": (np.log2, 1),
    "log10": (np.log10, 1),
    "exp": (np.exp, 1),
    "sqrt": (np.sqrt, 1),
    "abs": (np.abs, 1),
    "pmin": (np.minimum, 2),
    "pmax": (np.maximum, 2),
}
WHOLE_TERM_FUNCTIONS = ("C", "poly", "ns", "s")
_OPERATORS: Mapping[type, Callable[..., Any]] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.Pow: np.power,
    ast.USub: np.negative,
    ast.UAdd: np.positive,
    ast.Lt: np.less,
    ast.LtE: np.less_equal,
    ast.Gt: np.greater,
    ast.GtE: np.greater_equal,
    ast.Eq: np.equal,
    ast.NotEq: np.not_equal,
}


def _step(node: ast.expr) -> tuple[Callable[..., Any], list[ast.expr]]:
    """The function and operands of anything but a name or a number. Whatever is not listed is refused."""
    match node:
        case ast.BinOp(left, op, right) | ast.Compare(left, [op], [right]) if type(op) in _OPERATORS:
            return _OPERATORS[type(op)], [left, right]
        case ast.UnaryOp(sign, operand) if type(sign) in _OPERATORS:
            return _OPERATORS[type(sign)], [operand]
        case ast.Call(ast.Name(name), arguments, keywords) if name in FUNCTIONS:
            function, count = FUNCTIONS[name]
            if keywords or len(arguments) != count:
                example = ", ".join(["x", "0"][:count])
                raise FitError(f"{name}() has the wrong arguments", f"Write it as {name}({example}).")
            return function, arguments
        case ast.Call(ast.Name(name)) if name in WHOLE_TERM_FUNCTIONS:
            raise FitError(f"{name}() is inside another function", "Make it a term of its own.")
        case ast.Call(callee):
            name = ast.unparse(callee)
            hints = {
                "factor": "Write C(x).",
                "as.factor": "Write C(x).",
                "relevel": "Write C(x), and name the level in the key baseline.",
                "Ns": "Write ns(), which takes its knots as Epi's Ns() does.",
                "offset": "Remove it: the offset is person-years, or what the key offset says.",
                "strata": "Name strata in their own key.",
            }
            listed = ", ".join([*WHOLE_TERM_FUNCTIONS, *FUNCTIONS])
            raise FitError(f"a formula has no function {name}()", hints.get(name, f"Use one of: {listed}."))
    raise FitError(
        f"a formula cannot hold {ast.unparse(node)}",
        "Use variables, numbers, + - * / ^ and comparisons, or define it under [covariates].",
    )


def _is_number(node: ast.expr) -> bool:
    return isinstance(node, ast.Constant) and type(node.value) in (int, float)


def names_in(node: ast.expr) -> tuple[str, ...]:
    """The variables that an expression uses. Raises FitError unless all of it is allowed."""
    if isinstance(node, ast.Name):
        return (node.id,)
    if _is_number(node):
        return ()
    return tuple(dict.fromkeys(name for operand in _step(node)[1] for name in names_in(operand)))


def evaluate(node: ast.expr, values: Mapping[str, np.ndarray]) -> np.ndarray:
    if isinstance(node, ast.Name):
        return values[node.id]
    if _is_number(node):
        return np.array(float(ast.unparse(node)))
    function, operands = _step(node)
    with np.errstate(all="ignore"):
        return np.asarray(function(*(evaluate(operand, values) for operand in operands)), dtype=float)
