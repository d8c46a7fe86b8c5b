"""A formula, parsed by formulaic and checked against the listed functions. Nothing in it is ever executed."""

import ast
import keyword
import math
import re
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any, Literal

from formulaic.errors import FormulaicError
from formulaic.parser import DefaultFormulaParser
from formulaic.parser.types import ASTNode

from epi_udfs.regression.arithmetic import evaluate, names_in
from epi_udfs.regression.errors import FitError

_MOST_CHARACTERS = 20_000
_MOST_SPLINE_COLUMNS = 100
_MOST_DEGREE = 10
_EXAMPLE = 'Write the right-hand side only, such as "sex + C(age)".'
# A variable may be called `class` or `in`, which Python's grammar cannot read without a disguise.
_DISGUISE = "_keyword_"
_KEYWORD = re.compile(rf"(?<![\w.%])({'|'.join(k for k in keyword.kwlist if k.islower())})(?![\w.%])")
_USAGE = {
    "C": "Write C(x), where x is a variable. Its first level can be changed with the key baseline.",
    "poly": f"Write poly(x, 2) or poly(x, 2, raw=true), with a degree from 1 to {_MOST_DEGREE}.",
    "ns": "Write ns(x, knots=[20, 40, 60]), with at least two different knots, or ns(x, df=4), "
    f"with df from 1 to {_MOST_SPLINE_COLUMNS}.",
    "s": f"Write s(x), s(x, k=10) or s(x, y, k=30), with k from 3 (4 for a surface) to {_MOST_SPLINE_COLUMNS}.",
}


@dataclass(frozen=True)
class Factor:
    """What stands between a term's colons."""

    text: str
    # "name" is a bare variable, which the data makes categorical or linear.
    kind: Literal["name", "C", "number", "poly", "ns", "s"] = field(compare=False)
    argument: ast.expr = field(compare=False)
    # What its columns are named after: `age` for C(age), `ns(age)` for ns(age, df=4).
    label: str = field(compare=False)
    # A polynomial's degree, or a spline's number of knots.
    size: int = field(default=0, compare=False)
    knots: tuple[float, ...] = field(default=(), compare=False)
    raw: bool = field(default=False, compare=False)
    # The other axis of a surface, s(x, y).
    second: ast.expr | None = field(default=None, compare=False)

    @property
    def arguments(self) -> tuple[ast.expr, ...]:
        return (self.argument,) if self.second is None else (self.argument, self.second)

    @property
    def variables(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(name for argument in self.arguments for name in names_in(argument)))


Term = tuple[Factor, ...]


def term_text(term: Term) -> str:
    return ":".join(factor.text for factor in term)


@dataclass(frozen=True)
class Formula:
    text: str
    intercept: bool
    # Main effects first, then interactions by their order, as in R.
    terms: tuple[Term, ...]

    @property
    def factors(self) -> tuple[Factor, ...]:
        return tuple(dict.fromkeys(factor for term in self.terms for factor in term))

    @property
    def variables(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(name for factor in self.factors for name in factor.variables))

    @property
    def penalised(self) -> bool:
        return any(factor.kind == "s" for factor in self.factors)


@lru_cache(maxsize=256)
def parse_formula(text: str, most_terms: int = 2_000) -> Formula:
    if not text.strip():
        raise FitError("the formula is empty", 'Name its variables, or write "1" for the intercept alone.')
    if len(text) > _MOST_CHARACTERS:
        raise FitError(f"the formula has more than {_MOST_CHARACTERS:,} characters", "Shorten it.")
    if "~" in text.strip()[1:]:
        raise FitError("the formula has a left-hand side", _EXAMPLE)
    source = _KEYWORD.sub(rf"{_DISGUISE}\1", " ".join(text.replace("^", "**").replace("`", "").split()))
    parser = DefaultFormulaParser(feature_flags=DefaultFormulaParser.FeatureFlags.NONE)
    try:
        if _most_terms(parser.get_ast(source), most_terms) > most_terms:
            raise FitError(f"the formula expands to more than {most_terms:,} terms", "Use fewer interactions.")
        found: Any = parser.get_terms(source)
        written = [[factor.expr for factor in term.factors] for term in found.root]
        terms = [tuple(dict.fromkeys(map(_factor, term))) for term in written if term != ["1"]]
    except (FormulaicError, SyntaxError) as error:
        reason = str(error).splitlines()[0].rstrip(".").replace(_DISGUISE, "")
        raise FitError(f"the formula cannot be read ({reason})", _EXAMPLE) from None
    except (RecursionError, MemoryError):
        raise FitError("the formula is nested too deeply", "Simplify it.") from None
    except FitError as error:
        raise FitError(error.cause.replace(_DISGUISE, ""), error.remedy) from None
    formula = Formula(text, ["1"] in written, tuple(sorted(terms, key=len)))
    if not (formula.intercept or formula.terms):
        raise FitError("the formula has no terms", _EXAMPLE)
    if any(sum(factor.kind == "s" for factor in term) > 1 for term in formula.terms):
        raise FitError("two penalised splines cannot interact", "Write s(x, y), or use ns() for at least one of them.")
    return formula


def _most_terms(node: object, most: int) -> int:
    """A bound on the work of expanding `node`, found first because that work can be exponential."""
    if not isinstance(node, ASTNode):
        return 1
    if node.operator.symbol == ".":
        raise FitError("a formula cannot hold '.'", "Name each variable.")
    arguments = list(node.args)
    sizes = [_most_terms(argument, most) for argument in arguments]
    if node.operator.symbol == "**":
        if sizes[0] == 1:
            # R reads age^2 as plain age, which nobody who writes it means.
            raise FitError("^ outside I() crosses terms, and is not a power", "Write I(x^2) or poly(x, 2).")
        power = str(arguments[1])
        if not power.isdecimal() or not 1 <= int(power[:3]) <= _MOST_DEGREE:
            raise FitError(f"^ needs a whole number from 1 to {_MOST_DEGREE}", "Write (a + b + c)^2.")
        # formulaic lists every ordering of the factors, and only then drops the repeats.
        if sizes[0] ** int(power) > 50 * most:
            return most + 1
        return sum(math.comb(sizes[0], order + 1) for order in range(int(power)))
    products = math.prod(sizes)
    size = {"*": sum(sizes) + products, ":": products}.get(node.operator.symbol, sum(sizes))
    return min(size, most + 1)


def _written(node: ast.expr) -> str:
    return ast.unparse(node).replace(" ** ", "^").replace(_DISGUISE, "")


def _factor(source: str) -> Factor:
    node = ast.parse(source, mode="eval").body
    for name in ast.walk(node):
        if isinstance(name, ast.Name):
            name.id = name.id.removeprefix(_DISGUISE)
    text = _written(node)
    match node:
        case ast.Name():
            return Factor(text, "name", node, text)
        case ast.Call(ast.Name(function), arguments, keywords) if function in _USAGE:
            options = {str(option.arg): option.value for option in keywords}
            factor = _basis_factor(text, function, arguments, options)
            if factor is None or not factor.variables:
                raise FitError(f"{text} has the wrong arguments", _USAGE[function])
            return factor
    if not names_in(node):
        raise FitError(f"{text} has no variable in it", "Put arithmetic inside I(), such as I(age / 10).")
    return Factor(text, "number", node, text)


def _basis_factor(text: str, function: str, arguments: list[ast.expr], options: dict[str, ast.expr]) -> Factor | None:
    if not arguments:
        return None
    argument, *rest = arguments
    if function == "s" and len(rest) == 1:
        return _surface_factor(text, argument, rest[0], options)
    label = f"{function}({_written(argument)})"
    second = {"poly": "degree", "ns": "df"}.get(function)
    if rest:
        if len(rest) > 1 or second is None or second in options:
            return None
        options = {**options, second: rest[0]}
    match function, sorted(options):
        case "C", [] if isinstance(argument, ast.Name):
            return Factor(text, "C", argument, argument.id)
        case "poly", ["degree"] | ["degree", "raw"]:
            raw = ast.unparse(options.get("raw", ast.Constant(False))).lower()
            if (degree := _whole(options["degree"], 1, _MOST_DEGREE)) and raw in ("true", "false"):
                return Factor(text, "poly", argument, label, degree, raw=raw == "true")
        case "ns", ["df"] if df := _whole(options["df"], 1, _MOST_SPLINE_COLUMNS):
            return Factor(text, "ns", argument, label, df + 1)
        case "ns", ["knots"] if 2 <= len(knots := _knots(options["knots"])) <= _MOST_SPLINE_COLUMNS + 1:
            return Factor(text, "ns", argument, label, len(knots), knots)
        case "s", []:
            return Factor(text, "s", argument, label)
        case "s", ["k"] if k := _whole(options["k"], 3, _MOST_SPLINE_COLUMNS):
            return Factor(text, "s", argument, label, k)
    return None


def _surface_factor(text: str, first: ast.expr, second: ast.expr, options: dict[str, ast.expr]) -> Factor | None:
    size = _whole(options["k"], 4, _MOST_SPLINE_COLUMNS) if "k" in options else 0
    if size is None or set(options) - {"k"} or not (names_in(first) and names_in(second)):
        return None
    return Factor(text, "s", first, f"s({_written(first)}, {_written(second)})", size, second=second)


def _whole(node: ast.expr, least: int, most: int) -> int | None:
    value = node.value if isinstance(node, ast.Constant) else None
    return value if type(value) is int and least <= value <= most else None


def _knots(node: ast.expr) -> tuple[float, ...]:
    """From a list, or from R's c(). Empty unless they are different, finite numbers."""
    match node:
        case ast.List(items) | ast.Tuple(items) | ast.Call(ast.Name("c"), items, []):
            knots = [math.nan if names_in(item) else float(evaluate(item, {})) for item in items]
            if all(map(math.isfinite, knots)) and len(set(knots)) == len(knots):
                return tuple(sorted(knots))
    return ()
