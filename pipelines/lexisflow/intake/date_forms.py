"""The ways dates are written, as patterns that pick out year, month and day.

strptime is not used, because it takes 90 for the year 90, fixes the century of two-digit years itself,
and cannot tell a date with an unknown day from a wrong one.
"""

import re
from dataclasses import dataclass

from lexisflow.core.section import Invalid

# Day 0 of each way of counting days. Excel's is right from March 1900, after its false leap day.
DAY_COUNTS = {
    "excel": "1899-12-30",
    "excel_1904": "1904-01-01",
    "sas": "1960-01-01",
    "stata": "1960-01-01",
    "r": "1970-01-01",
}
UNKNOWN_PART = r"00|99|xx|uu|un|unk|uk|nk|\?\?|--"
# Any word. A pattern of all the months' names would take longer to compile than most columns take to read.
MONTH_NAME = "[a-zà-ż]{3,12}"
TIME_OF_DAY = r"(?:t|,? +|:)(\d{1,2}):(\d\d)(?::(\d\d(?:[.,]\d+)?))? ?([ap]m)? ?(?:z|utc|gmt|([+-])(\d\d):?(\d\d)?)?$"
_CODE = re.compile(r"%[YymdbB]")
_TIME_CODES = re.compile(r"[ T:]*%[HIT].*$")


@dataclass(frozen=True)
class Form:
    """A pattern for lower-case text, with one group for each letter of `parts` (y, m, d)."""

    pattern: str
    parts: str
    short_year: bool


def form(written: str, *, any_separator: bool = False) -> Form:
    """The form of a format such as %d/%m/%Y. Any time of day is read apart from the date."""
    written = _TIME_CODES.sub("", written)
    codes = _CODE.findall(written)
    between = _CODE.split(written)
    # With nothing between two numbers, only their width tells where one ends.
    packed = re.search(r"%[Yymd]%[Yymd]", written)
    digits = r"\d\d" if packed else r"\d\d?"
    groups = {
        "%Y": r"(\d{4})",
        "%y": r"(\d\d)",
        "%m": f"({digits}|{UNKNOWN_PART})",
        "%d": f"({digits}|{UNKNOWN_PART})" + ("" if packed else "(?:st|nd|rd|th|er|º)?"),
        "%b": rf"({MONTH_NAME})\.?",
        "%B": rf"({MONTH_NAME})\.?",
    }
    gaps = [
        "(?:[-/ ]|[.,] ?| de )" if any_separator and gap else re.sub(r"([^\w ])", r"\\\1", gap.lower())
        for gap in between
    ]
    pattern = gaps[0] + "".join(groups[code] + gap for code, gap in zip(codes, gaps[1:], strict=True))
    parts = "".join(code[1].lower().replace("b", "m") for code in codes)
    return Form(pattern, parts, "%y" in codes)


def check_date_format(written: str) -> None:
    if written in DAY_COUNTS:
        return
    parts = sorted(form(written).parts)
    unknown_code = "%" in _CODE.sub("", _TIME_CODES.sub("", written))
    if unknown_code or parts not in (["y"], ["m", "y"], ["d", "m", "y"]):
        raise Invalid(
            f"'{written}' is no date format",
            "Write one with %d, %m or %b, and %Y or %y, such as %d/%m/%Y. "
            f"Counts of days take one of {', '.join(DAY_COUNTS)}.",
        )


def _forms(*formats: str) -> tuple[Form, ...]:
    return tuple(form(written, any_separator=True) for written in formats)


YEAR_FIRST = _forms("%Y-%m-%d")
NAMED_MONTH = _forms("%d-%b-%Y", "%d%b%Y", "%b-%d-%Y", "%Y-%b-%d", "%Y%b%d")
PACKED = _forms("%Y%m%d")
DAY_FIRST = _forms("%d-%m-%Y")
MONTH_FIRST = _forms("%m-%d-%Y")
# No full stop here: 1990.10 is a decimal year.
MONTH_ONLY = (*map(form, ("%Y-%m", "%Y/%m", "%m/%Y", "%m-%Y")), *_forms("%b-%Y", "%b%Y", "%Y-%b"))
YEAR_ONLY = _forms("%Y")
# 1.2.10 is more often a code than a date, so with full stops every part must have two digits.
SHORT_YEAR = (
    *map(form, ("%d/%m/%y", "%d-%m-%y")),
    Form(r"(\d\d)\.(\d\d)\.(\d\d)", "dmy", short_year=True),
    *_forms("%d-%b-%y", "%d%b%y", "%b-%d-%y"),
)
