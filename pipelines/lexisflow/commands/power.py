"""lexisflow power."""

import math
from typing import Any

import click

from lexisflow.core.bands import plain
from lexisflow.report import formatting
from lexisflow.terminal.tables import print_columns
from lexisflow.terminal.text import plain_console, shown


class _Between(click.FloatRange):
    """An open range, which unlike click's own refuses nan."""

    name = "number"

    def __init__(self, low: float, high: float) -> None:
        super().__init__(low, high, min_open=True, max_open=True)

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> float:
        number = super().convert(value, param, ctx)
        if math.isnan(number):
            self.fail("nan is not a number.", param, ctx)
        return number

    def _describe_range(self) -> str:
        return ""


_POSITIVE, _PROBABILITY = _Between(0, math.inf), _Between(0, 1)
# Past this, whole counts are no longer exact as floats.
_MOST_EVENTS = 1e12


@click.command()
@click.option("--smr", "smrs", type=_POSITIVE, multiple=True, required=True, help="The true SMR. May be repeated.")
@click.option("--expected", type=_POSITIVE, help="The study's expected events: gives its power.")
@click.option("--person-years", type=_POSITIVE, help="With --rate, in place of --expected.")
@click.option("--power", type=_PROBABILITY, help="The power wanted: gives the size needed.  [default: 0.8]")
@click.option("--rate", type=_POSITIVE, help="The reference rate, to turn events into person-years.")
@click.option("--per", type=_POSITIVE, default=1000, show_default=True, help="The person-years that --rate is per.")
@click.option("--alpha", type=_PROBABILITY, default=0.05, show_default=True, help="The significance level.")
@click.option("--two-sided", is_flag=True, help="Spend half of alpha on each side, as an SMR's p_value does.")
def command(
    smrs: tuple[float, ...],
    expected: float | None,
    person_years: float | None,
    power: float | None,
    rate: float | None,
    per: float,
    alpha: float,
    two_sided: bool,
) -> None:
    """Find a study's power to detect an SMR, or the size it needs.

    The test is one-sided, in the direction of the SMR, unless --two-sided is given.
    """
    if sum(given is not None for given in (expected, person_years, power)) > 1:
        raise click.UsageError("Give only one of --expected, --person-years and --power.")
    if person_years and not rate:
        raise click.UsageError("--person-years needs --rate.")
    yearly = rate / per if rate else None
    if person_years and yearly is not None:
        expected = person_years * yearly
    if yearly in (0, math.inf) or (expected is not None and not 0 < expected * max(1, *smrs) < _MOST_EVENTS):
        raise click.UsageError(f"The study must have more than 0 and fewer than {_MOST_EVENTS:,.0f} events.")
    tail = alpha / 2 if two_sided else alpha
    test = f"a {'two' if two_sided else 'one'}-sided test at the {formatting.confidence_level(alpha)} level"
    if expected is None:
        power = power or 0.8
        title = f"Size needed for {formatting.confidence_level(power)} power in {test}"
        rows = [row for smr in smrs for row in _sizes(smr, power, tail, yearly)]
    else:
        title = f"Power of {test}, with {formatting.number(expected, 4)} expected events"
        rows = [_powers(smr, expected, tail) for smr in smrs]
    console = plain_console()
    console.print(shown(title, "bold"))
    right = [heading != "method" for heading in rows[0]]
    print_columns(console, list(rows[0]), [list(row.values()) for row in rows], right)


def _powers(smr: float, expected: float, alpha: float) -> dict[str, str]:
    from epi_udfs.power import critical_count, smr_power

    count = int(critical_count(expected, smr, alpha))
    return {
        "SMR": plain(smr),
        "exact power": f"{smr_power(expected, smr, alpha=alpha):.4f}",
        "approximate power": f"{smr_power(expected, smr, alpha=alpha, method='approximate'):.4f}",
        "significant events": "none" if count < 0 else f"{count:,} or {'more' if smr >= 1 else 'fewer'}",
    }


def _sizes(smr: float, power: float, alpha: float, yearly: float | None) -> list[dict[str, str]]:
    from epi_udfs.power import expected_needed

    rows = []
    for method in ("exact", "approximate"):
        try:
            expected = expected_needed(smr, power, alpha=alpha, method=method)
        except ValueError as error:
            raise click.UsageError(f"The {error}.") from None
        events = _rounded_up(expected, 6) if method == "exact" else formatting.number(expected, 6)
        row = {"SMR": plain(smr), "method": method, "expected events": events}
        rows.append(row | ({"person-years": _rounded_up(expected / yearly, 1)} if yearly else {}))
    return rows


def _rounded_up(size: float, digits: int) -> str:
    """Up, because a size just short of the exact one can have much less power."""
    if not 0 < size < math.inf:
        return formatting.number(size)
    step = 10.0 ** min(0, math.floor(math.log10(size)) + 1 - digits)
    return formatting.number(math.ceil(size / step) * step, digits)
