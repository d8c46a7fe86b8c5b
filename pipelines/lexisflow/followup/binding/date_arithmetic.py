"""years(n) and days(n), and the rule that a date never meets a bare number."""

from collections.abc import Callable, Iterator

from sqlglot import exp

from lexisflow.core.clock import Clock
from lexisflow.core.section import Invalid
from lexisflow.core.ticks import DAY, EPOCH_YEAR, YEAR
from lexisflow.engines.models import fragment
from lexisflow.followup.binding.anniversaries import anniversary

TypeOf = Callable[[exp.Expr], str]
_MICROSECONDS_IN_A_TICK = 10_000
_NUMBER_TYPES = ("INT", "DECIMAL", "DOUBLE", "FLOAT")


def is_date(sql_type: str) -> bool:
    return sql_type.startswith(("DATE", "TIMESTAMP"))


def is_number(sql_type: str) -> bool:
    return sql_type != "INTERVAL" and any(part in sql_type for part in _NUMBER_TYPES) and "[" not in sql_type


def is_null(sql_type: str) -> bool:
    return "NULL" in sql_type


def with_durations_resolved(tree: exp.Expr, type_of: TypeOf, clock: Clock) -> exp.Expr:
    """Plain SQL. A year is 365.25 days, except that on the calendar it takes a date to its anniversary."""
    tree = exp.paren(tree, copy=False)
    has_dates = any(is_date(type_of(leaf)) for leaf in _leaves(tree))
    # Without dates everything is in years already. So is an expression that is one duration, as a whole.
    if has_dates or any(literal.is_string for literal in tree.find_all(exp.Literal)):
        # Deepest first, since each sum's type follows from the ones inside it.
        for node in reversed(list(tree.find_all(exp.Add, exp.Sub))):
            if _in_years(node) is None:
                node.replace(_resolved_sum(node, type_of, clock))
    leftovers = [node for node in tree.find_all(exp.Anonymous) if _in_years(node) is not None]
    if leftovers and has_dates and _in_years(tree) is None:
        raise Invalid(
            "years() and days() can only be added to a date or taken from one",
            "Write, for instance, exit > entry + days(30).",
        )
    for duration in reversed(leftovers):
        duration.replace(_in_years(duration))
    return tree.this


def _leaves(tree: exp.Expr) -> Iterator[exp.Expr]:
    """The columns, and the calls that may make a date out of something else."""
    if tree.find(exp.Add, exp.Sub, exp.Anonymous):
        for node in tree.find_all(exp.Column, exp.Func):
            durations = (inner for inner in node.find_all(exp.Anonymous) if _in_years(inner) is not None)
            # A branch of a case is no expression on its own.
            if next(durations, None) is None and node.arg_key != "ifs":
                yield node


def _in_years(node: exp.Expr, units: tuple[str, ...] = ("years", "days")) -> exp.Expr | None:
    """The length of a duration, or of its parts in these units. None when `node` is not a duration."""
    node = node.unnest()
    if isinstance(node, exp.Anonymous) and node.name.lower() in ("years", "days"):
        if len(node.expressions) != 1:
            raise Invalid(f"{node.name.lower()}() takes one number", "Write, for instance, years(5).")
        template = "(cast($n as double))" if node.name.lower() == "years" else "(cast($n as double) / 365.25)"
        return fragment(template if node.name.lower() in units else "(0)", n=node.expressions[0])
    if isinstance(node, exp.Neg) and (inner := _in_years(node.this, units)) is not None:
        return fragment("(-$years)", years=inner)
    if isinstance(node, exp.Add | exp.Sub | exp.Mul | exp.Div):
        left, right = _in_years(node.this, units), _in_years(node.expression, units)
        both, either = left is not None and right is not None, left is not None or right is not None
        is_scaled = isinstance(node, exp.Mul) or (isinstance(node, exp.Div) and right is None)
        if both if isinstance(node, exp.Add | exp.Sub) else is_scaled and either and not both:
            return exp.paren(type(node)(this=left or node.this.copy(), expression=right or node.expression.copy()))
    return None


def _resolved_sum(node: exp.Binary, type_of: TypeOf, clock: Clock) -> exp.Expr:
    time, other = node.this, node.expression
    if isinstance(node, exp.Add) and _in_years(time) is not None:
        time, other = other, time
    years = _in_years(other)
    if years is None:
        if _in_years(time) is None:
            types = type_of(time), type_of(other)
            if any(map(is_date, types)) and any(map(is_number, types)):
                raise Invalid(
                    "a bare number is added to or taken from a date, which SQL would read as days",
                    "Say which you mean: dob + years(age), or entry + days(30).",
                )
            if isinstance(node, exp.Sub) and types == ("DATE", "DATE"):
                # Spelled out, since on Spark the difference would be an interval.
                return fragment("date_diff('day', $b, $a)", a=time, b=other)
            if isinstance(node, exp.Sub) and all(map(is_date, types)):
                # One time of day in a column must not turn its differences from days into intervals.
                template = "((epoch_us(cast($a as timestamp)) - epoch_us(cast($b as timestamp))) / $day)"
                return fragment(template, a=time, b=other, day=DAY * _MICROSECONDS_IN_A_TICK)
        return node
    if isinstance(node, exp.Sub):
        years = fragment("-$years", years=years)
    time_type = type_of(time)
    if is_null(time_type):
        return exp.null()
    if not (is_date(time_type) or time.unnest().is_string):
        return fragment("($time + $years)", time=time, years=years)
    if clock.calendar:
        return _on_the_calendar(time, exp.Neg(this=exp.paren(other)) if isinstance(node, exp.Sub) else other)
    return fragment(
        "make_timestamp(epoch_us(cast($time as timestamp)) + cast(round($years * $microseconds) as bigint))",
        time=time,
        years=years,
        microseconds=YEAR * _MICROSECONDS_IN_A_TICK,
    )


def _on_the_calendar(time: exp.Expr, duration: exp.Expr) -> exp.Expr:
    """As Clock.offset has it: whole months where the years make them, or else whole years and then days."""
    units = {call.name.lower() for call in duration.find_all(exp.Anonymous)}
    date = fragment("cast($time as date)", time=time)
    days = fragment("date_diff('day', date '1970-01-01', $date)", date=date)
    if "years" in units:
        n = _in_years(duration, ("years",))
        is_months = fragment("abs($n * 12 - round($n * 12)) < 1e-9", n=n)
        months = fragment("case when $is_months then round($n * 12) else 12 * floor($n) end", is_months=is_months, n=n)
        years = fragment("cast(floor($months / 12) as integer)", months=months)
        rest = fragment("cast($months - 12 * $years as integer)", months=months, years=years)
        template = "$days + case when $is_months then 0 else floor(($n - floor($n)) * 365.25 + 0.5) end"
        days = fragment(template, days=anniversary(date, years, rest), is_months=is_months, n=n)
    if "days" in units:
        days = fragment("$days + floor($n * 365.25 + 1e-6)", days=days, n=_in_years(duration, ("days",)))
    return fragment("(date '1970-01-01' + cast($days as integer))", days=days)


def as_ticks(time: exp.Expr, sql_type: str, clock: Clock) -> exp.Expr:
    if is_null(sql_type):
        return fragment("cast(null as bigint)")
    if clock.calendar and sql_type != "DATE" and (is_date(sql_type) or time.unnest().is_string):
        time, sql_type = fragment("cast($time as date)", time=time), "DATE"
    if clock.calendar and is_number(sql_type):
        raise Invalid(
            'this is a number, and time = "calendar" needs dates: a decimal year cannot be placed on a day',
            'For whole years add partial_dates = "mid_year" to the source, or build a date with '
            'make_date(year, month, 15). For decimal years set time = "decimal".',
        )
    if sql_type == "DATE":
        return fragment("date_diff('day', date '1970-01-01', $time) * $day", time=time, day=DAY)
    if is_date(sql_type) or time.unnest().is_string:
        template = "cast(round(epoch_us(cast($time as timestamp)) / $microseconds) as bigint)"
        return fragment(template, time=time, microseconds=_MICROSECONDS_IN_A_TICK)
    if is_number(sql_type):
        template = "try_cast(round((cast($time as double) - $epoch) * $year) as bigint)"
        return fragment(template, time=time, epoch=EPOCH_YEAR)
    raise Invalid(
        f"this must be a date or a decimal year, and it is {'text' if sql_type == 'VARCHAR' else sql_type}",
        "Declare the column's `date_format` or `types` in its source.",
    )
