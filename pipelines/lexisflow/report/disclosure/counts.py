"""Which counts are small, and which text may quote one."""

import re

# Counts may be fractions, and then their sums are not exact.
TOLERANCE = 1e-6

_LEVEL = re.compile(r"\w=[^\s,;]+")
_NUMBER = re.compile(
    r"(?<![\w.])\.?\d|\b(one|two|three|four|five|six|seven|eight|nine|ten|single|once|twice)\b", re.IGNORECASE
)


def is_small(count: float | None, min_count: int) -> bool:
    return count is not None and TOLERANCE < abs(count) < min_count - TOLERANCE


def quotes_a_number(text: str | None) -> bool:
    """A level such as age=50 does not count. Masking only the digits would leave "event" against "events"."""
    return bool(text and _NUMBER.search(_LEVEL.sub("", text)))
