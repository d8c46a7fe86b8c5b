"""Users' SQL expressions: parsed, and held to scalar arithmetic on one row."""

import re
from functools import lru_cache
from itertools import pairwise

import sqlglot
from sqlglot import TokenType, exp

from lexisflow.core.errors import suggestion
from lexisflow.core.limits import MOST_EXPRESSION_CHARACTERS, MOST_EXPRESSION_DEPTH
from lexisflow.core.section import Invalid
from lexisflow.engines.parsing import parse_statements

# A list of what is allowed, since DuckDB also has scalar functions that read settings, the clock or chance.
_FUNCTIONS = """
    years days
    abs cbrt ceil ceiling exp floor greatest isfinite isinf isnan least ln log log10 log2 mod pi pow power
    round sign sqrt trunc
    cast coalesce if ifnull nullif try_cast
    concat concat_ws contains ends_with instr left len length lower lpad ltrim position prefix regexp_extract
    regexp_full_match regexp_matches regexp_replace replace right rpad rtrim split_part starts_with
    strip_accents strpos substr substring suffix translate trim upper
    date_diff date_part date_trunc datediff datepart day dayofweek dayofyear extract isodow last_day make_date
    month quarter strftime strptime to_days to_months to_years try_strptime week year"""
_KEYWORDS = "and between case decimal else for from ilike in interval is like not numeric or then varchar when"
FUNCTIONS = frozenset(_FUNCTIONS.split())
_MAY_PRECEDE_BRACKET = FUNCTIONS | set(_KEYWORDS.split())
_NOT_SCALAR = (
    exp.Query,
    exp.Subquery,
    exp.Table,
    exp.AggFunc,
    exp.Window,
    exp.Star,
    exp.Columns,
    exp.PositionalColumn,
    exp.Placeholder,
    exp.Parameter,
    exp.Lambda,
    exp.Comprehension,
    exp.Unnest,
    exp.Explode,
    exp.Dot,
)
_CLOCKS = (exp.CurrentDate, exp.CurrentTime, exp.CurrentTimestamp, exp.Localtime, exp.Localtimestamp)
_PLAIN_NAME = re.compile(r"[^\W\d][\w.]*")
_WORDS = re.compile(r"\w(?:[\w. ]|(?<=\w)-(?=\w))*")
_OPERATOR_WORD = re.compile(r"\b(and|or|not|is|in|like|between|case|when|select|from|null)\b", re.IGNORECASE)
_UNQUOTED_DATE = re.compile(r"(?<![\w.])(\d{4}[-/]\d{1,2}[-/]\d{1,2}|\d{1,2}[-/]\d{1,2}[-/]\d{4})(?![\w.])")
_QUOTED = re.compile(r"'[^']*'|\"[^\"]*\"")


def parse_expression(text: str) -> exp.Expr:
    """A fresh tree, whose columns are quoted and in lower case, as intake names them."""
    return _parse(text.strip()).copy()


def columns_in(text: str) -> set[str]:
    return {column.name for column in _parse(text.strip()).find_all(exp.Column)}


def bare_column(text: str) -> str | None:
    tree = _parse(text.strip()).unnest()
    return tree.name if isinstance(tree, exp.Column) else None


def is_comparison(text: str) -> bool:
    """True where the form alone shows that this is a condition."""
    return isinstance(_parse(text.strip()).unnest(), exp.Predicate | exp.Connector | exp.Not | exp.Boolean)


@lru_cache(maxsize=8192)
def _parse(text: str) -> exp.Expr:
    if len(text) > MOST_EXPRESSION_CHARACTERS:
        raise Invalid(f"the expression is over {MOST_EXPRESSION_CHARACTERS:,} characters long", "Shorten it.")
    if unquoted := _UNQUOTED_DATE.search(_QUOTED.sub("", text)):
        raise Invalid(f"SQL would read {unquoted[0]} as arithmetic", "Write a date as date '2010-12-31'.")
    tree = _read(text)
    _refuse_what_is_not_scalar(tree)
    if not isinstance(tree, exp.Column):
        _refuse_unlisted_functions(text)
    return tree.transform(_as_source_column)


def _read(text: str) -> exp.Expr:
    # Registries have columns called set, end, ph.ecog and "date of birth".
    if _PLAIN_NAME.fullmatch(text) and text.lower() not in ("true", "false", "null", "current_date"):
        return exp.column(text, quoted=True)
    could_be_name = bool(_WORDS.fullmatch(text)) and not _OPERATOR_WORD.search(text)
    try:
        trees = parse_statements(text)
    except RecursionError:
        raise _too_deep() from None
    except sqlglot.errors.SqlglotError as error:
        if could_be_name:
            return exp.column(text, quoted=True)
        near = getattr(error, "errors", None)
        where = f" near '{near[0]['highlight']}'" if near else ""
        remedy = "Check its brackets and quotes. Text goes in 'single quotes', an odd column name in \"double\"."
        raise Invalid(f"the expression is not valid SQL{where}", remedy) from None
    if len(trees) != 1:
        raise Invalid("there must be exactly one expression", "Give a column's name or one SQL expression.")
    if could_be_name and isinstance(trees[0], exp.Alias | exp.Command):
        return exp.column(text, quoted=True)
    return trees[0]


def _too_deep() -> Invalid:
    return Invalid(
        f"the expression is nested too deeply (the limit is {MOST_EXPRESSION_DEPTH} levels)",
        "Flatten it: use in (...) for a list of values, and one case with many whens.",
    )


def _refuse_what_is_not_scalar(tree: exp.Expr) -> None:
    depths = {id(tree): 1}
    for node in tree.walk():
        depth = depths.setdefault(id(node), depths.get(id(node.parent), 0) + 1)
        if depth > MOST_EXPRESSION_DEPTH and not isinstance(node, exp.Column | exp.Identifier | exp.Literal):
            raise _too_deep()
        if isinstance(node, _CLOCKS):
            raise Invalid("the result would depend on the day of the run", "Write the date: date '2020-12-31'.")
        reads_a_table = isinstance(node, exp.In) and node.args.get("field") is not None
        is_statement = node is tree and not isinstance(node, exp.Condition | exp.Interval)
        if isinstance(node, _NOT_SCALAR) or reads_a_table or is_statement:
            raise Invalid(
                "only a scalar expression over one row's columns is allowed here",
                "Remove the subquery, aggregate, window, alias or table it holds.",
            )


def _refuse_unlisted_functions(text: str) -> None:
    # By token, because sqlglot gives many functions a name of its own.
    tokens = sqlglot.tokenize(text, read="duckdb")
    for token, following in pairwise(tokens):
        name = token.text.lower()
        is_word = token.token_type == TokenType.IDENTIFIER or _PLAIN_NAME.fullmatch(name)
        called = following.token_type == TokenType.L_PAREN and token.token_type != TokenType.STRING
        if called and is_word and name not in _MAY_PRECEDE_BRACKET:
            raise Invalid(f"the function {name}() is not available", suggestion(name, sorted(FUNCTIONS)))


def _as_source_column(node: exp.Expr) -> exp.Expr:
    if isinstance(node, exp.Column):
        return exp.column(".".join(part.name for part in node.parts).strip().lower(), quoted=True)
    node.pop_comments()
    return node
