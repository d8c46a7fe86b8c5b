"""DuckDB's SQL as Spark's. sqlglot does the work; this mends the places where the two would differ."""

from sqlglot import ErrorLevel, UnsupportedError, exp

from lexisflow.engines.models import fragment

_WIDE = exp.DataType.build("decimal(38, 0)")


def view_name(table: str) -> str:
    """Temporary views have no schemas."""
    return "lexisflow_" + table.replace(".", "__")


def to_spark(query: exp.Expr, inputs: tuple[str, ...]) -> str:
    query = exp.paren(query)
    # Deepest first, so that a replaced node takes its mended parts with it.
    for node in reversed(list(query.walk())):
        if (mended := _mended(node, inputs)) is not node:
            node.replace(mended)
    return query.this.sql("spark", identify=True, pretty=True, unsupported_level=ErrorLevel.RAISE, copy=False)


def _mended(node: exp.Expr, inputs: tuple[str, ...]) -> exp.Expr:
    if isinstance(node, exp.Table) and (name := ".".join(part.name for part in node.parts)) in inputs:
        return exp.table_(view_name(name), alias=node.alias_or_name)
    if isinstance(node, exp.Cast) and node.to.is_type("int128"):
        if isinstance(node.this, exp.Sum):
            # Spark sums integers in 64 bits, which 30 million people's ticks overflow.
            return exp.Sum(this=exp.cast(node.this.this, _WIDE))
        return exp.cast(node.this, _WIDE)
    if isinstance(node, exp.Div):
        # Spark would divide by 365.25 as a decimal, and keep six places.
        node.set("this", exp.cast(node.this, "double"))
    if isinstance(node, exp.DateDiff):
        return _boundaries_crossed(node)
    if isinstance(node, exp.Log) and node.expression is None:
        return exp.Log(this=exp.convert(10), expression=node.this)
    if isinstance(node, exp.Try):
        return exp.paren(node.this)
    if isinstance(node, exp.RegexpReplace | exp.RegexpLike | exp.RegexpExtract):
        flags = next((node.args[key].name for key in ("modifiers", "flag", "parameters") if node.args.get(key)), "")
        if flags != ("g" if isinstance(node, exp.RegexpReplace) else ""):
            raise UnsupportedError("Spark's regexp_replace needs the flag 'g', and takes no other.")
    return _renamed(node) if isinstance(node, exp.Anonymous) else node


def _boundaries_crossed(difference: exp.DateDiff) -> exp.Expr:
    """DuckDB counts the boundaries between two dates, where Spark would count whole years or months."""
    first, last, unit = difference.expression, difference.this, difference.text("unit").upper()
    if unit == "DAY":
        ends = {"this": exp.cast(last, "date"), "expression": exp.cast(first, "date")}
        return exp.DateDiff(**ends, unit=exp.var(unit))
    if unit == "YEAR":
        return fragment("(year($last) - year($first))", first=first, last=last)
    if unit == "MONTH":
        return fragment("(12 * (year($last) - year($first)) + month($last) - month($first))", first=first, last=last)
    raise UnsupportedError("On Spark, date_diff counts days, months or years.")


def _renamed(call: exp.Anonymous) -> exp.Expr:
    name, arguments = call.name.lower(), call.expressions
    if name == "epoch_us":
        return exp.Anonymous(
            this="unix_micros", expressions=[exp.Anonymous(this="to_timestamp_ltz", expressions=arguments)]
        )
    if name == "isfinite":
        return fragment("(abs($x) < cast('Infinity' as double))", x=arguments[0])
    return exp.Anonymous(this="bround", expressions=arguments) if name == "round_even" else call
