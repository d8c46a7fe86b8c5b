"""Labels of age groups and calendar periods, as published tables write them."""

import math
import re
import unicodedata
from collections.abc import Hashable, Iterable
from dataclasses import dataclass
from decimal import Decimal
from itertools import pairwise
from numbers import Real
from typing import TypeVar

from lexisflow.intake.words import unaccented

Band = tuple[float, float | None]
V = TypeVar("V", bound=Hashable)

_NUMBER = r"(\d+(?:[.,]\d+)?)"
_WORDS = re.compile(
    r"(?<![a-z])(?:years? old|years?|yrs?|y|of age|age[ds]?|from|jahren?|jahr|-?jahrige|von|ans?|anos?|edad|de"
    r"|anni|anno|eta|d[ai]|jaar|van|ar|fra|vuotta|-?vuotiaat|v|lata?|roku?|let|od)(?![a-z])\.?"
)
# Other languages' words, as the English ones that the patterns know. Accents are gone by then.
_TRANSLATIONS = {
    "to under": r"(?<=\d )(?:bis unter|a moins|a menos|tot)(?= \d)",
    "to": r"(?<=\d )(?:bis|al?|till?|t/m|tot en met|do|az)(?= \d)",
    "and over": r"(?<=\d )(?:(?:und|oder|u\.|et|ou|[eoia]|of|en|og|och|eller|ja|tai|lub) )?"
    r"(?:mehr|alter|daruber|plus|mas|mais|piu|oltre|ouder|meer|derover|over|mer|[ae]ldre|ældre|yli|wiecej|vice)$",
    "under": r"^(?:unter|moins|menos|menor(?:es)?|meno|jonger dan|onder|alle|ponizej)",
    "over": r"^(?:uber|plus|mas|mais|oltre|piu|ouder dan|yli|powyzej)",
    ">=": r"^(?:ab|vanaf)",
    "<=": r"^(?:bis|fino a|hasta|ate|-(?= ))",
}
_SINGLE = re.compile(r"(-?\d+(?:[.,]\d+)?)")
_RANGE = re.compile(rf"{_NUMBER} ?(?:-+|to|through|_|\.\.) ?(<|under|less than)? ?{_NUMBER}")
_INTERVAL = re.compile(r"[\[(] ?(-?[\d.]+(?:e\+\d+)?) ?[,;] ?(-?[\d.]+(?:e\+\d+)?|\+?inf) ?([\])\[])")
_FROM = re.compile(
    rf"(?:>=|≥|ge|_ge) ?{_NUMBER}|{_NUMBER} ?(?:\+|-|_?plus|(?:and|or|&) (?:over|older|above|more|up|later))"
)
_ABOVE = re.compile(rf"(?:>|over|above) ?{_NUMBER}")
_BELOW = re.compile(rf"(?:<|under|below|less than|lt|_lt) ?{_NUMBER}")
_UP_TO = re.compile(rf"(?:<=|≤) ?{_NUMBER}|{_NUMBER} (?:and|or) (?:under|younger|less)")


@dataclass(frozen=True)
class _Label:
    low: float
    end: float | None = None
    # The upper number of a label such as 40-44, which may be the last year in or the first year out.
    written_end: float | None = None
    # For >84, which starts at 85 after 80-84 but at 84 after 80-<84.
    above: float | None = None


def parse_band(value: object) -> Band:
    """The lower bound, and the end where the label gives one: 40-44 is (40, 45) and 85+ is (85, inf).

    A bare number is a lower bound, and has the end None.
    """
    label = _label(value)
    return label.low, label.end


def parse_bands(values: Iterable[V]) -> dict[V, Band]:
    """Each value's band, seen beside the others: in 40-45, 45-50 the upper numbers are left out."""
    labels = _kept_apart({value: _label(value) for value in values})
    ordered = sorted(set(labels.values()), key=lambda label: label.low)
    ranges = [(a, b) for a, b in pairwise(ordered) if a.written_end is not None and a.low < b.low]
    touching = [(a, b) for a, b in ranges if a.written_end in (b.low, b.above) and a.written_end != a.low]
    # 80-84 before >84 is what either habit writes, so it tells nothing.
    exclusive = any(b.above is None for _, b in touching)
    if exclusive and any(a.end == b.low and a.written_end != b.low for a, b in ranges if b.above is None):
        # Both habits in one column. Each label keeps its usual meaning, and the overlap is the caller's
        # to report; only a last band such as 80-85 before 85+ is safe to mend.
        last = {a for a, b in touching if b.end == math.inf and b.above is None}
        return {v: (x.low, x.written_end if x in last else x.end) for v, x in labels.items()}
    ends = {x.written_end if exclusive and x.written_end is not None else x.end for x in ordered}
    bands: dict[V, Band] = {}
    for value, label in labels.items():
        if label.above is not None and label.above in ends:
            bands[value] = (label.above, math.inf)
        elif exclusive and label.written_end not in (None, label.low):
            bands[value] = (label.low, label.written_end)
        else:
            bands[value] = (label.low, label.end)
    return bands


def _kept_apart(labels: dict[V, _Label]) -> dict[V, _Label]:
    """A bare number takes its band's width from the next, so beside 1-4 the label 1 would become the same band."""
    wide = {x.low: value for value, x in labels.items() if x.end is not None and x.end != x.low + 1}
    for value, label in labels.items():
        if label.end is None and label.low in wide:
            end = labels[wide[label.low]].end or 0
            if label.low != 1 or any(x.low < end and x.low != 1 for x in labels.values()):
                raise ValueError(f"the bands {value!r} and {wide[label.low]!r} overlap")
            # CDC WONDER's code for "under 1".
            labels[value] = _Label(0.0, 1.0)
    return labels


def is_band(value: object) -> bool:
    try:
        _label(value)
    except ValueError:
        return False
    return True


def _label(value: object) -> _Label:
    label = None
    if isinstance(value, str):
        label = _from_text(_tidy(value))
    elif isinstance(value, Real | Decimal) and not isinstance(value, bool):
        label = _Label(float(value))
    if label is None or not math.isfinite(label.low) or (label.end is not None and label.end <= label.low):
        raise ValueError(f"{value!r} is neither a number nor a band such as 40-44, 85+ or <1")
    return label


def _tidy(text: str) -> str:
    text = re.sub("[\u2010-\u2015\u2212]", "-", unaccented(unicodedata.normalize("NFKC", text).lower()))
    text = " ".join(_WORDS.sub(" ", text).split())
    for english, others in _TRANSLATIONS.items():
        text = re.sub(others, english, text)
    return text


def _from_text(text: str) -> _Label | None:
    if found := _SINGLE.fullmatch(text):
        return _Label(_number(found[1]))
    if found := _RANGE.fullmatch(text):
        low, high = _number(found[1]), _number(found[3])
        if re.fullmatch(r"\d{4}", found[1]) and re.fullmatch(r"\d\d", found[3]):
            high = low + (high - low) % 100
        if found[2]:
            return _Label(low, high)
        return _Label(low, _after(high, found[3], low), written_end=high) if high >= low else None
    if found := _INTERVAL.fullmatch(text):
        low, high = float(found[1]), float(found[2])
        # [40,44] holds the whole of its last year; (40,45], from R's cut, does not.
        if text[0] == "[" and found[3] == "]" and high.is_integer():
            return _Label(low, high + 1, written_end=high)
        return _Label(low, high)
    if found := _FROM.fullmatch(text):
        return _Label(_number(found[1] or found[2]), math.inf)
    if found := _ABOVE.fullmatch(text):
        bound = _number(found[1])
        return _Label(bound + 1 if bound.is_integer() else bound, math.inf, above=bound)
    if found := _BELOW.fullmatch(text):
        return _Label(0.0, _number(found[1]))
    if found := _UP_TO.fullmatch(text):
        written = found[1] or found[2]
        return _Label(0.0, _after(_number(written), written, 0.0), written_end=_number(written))
    return None


def _number(text: str) -> float:
    return float(text.replace(",", "."))


def _after(high: float, written: str, low: float) -> float:
    """Where a band ends whose last value is written so: 44 at 45, 44.9 at 45, but 2.5 at 2.5."""
    decimals = written.replace(",", ".").partition(".")[2]
    if decimals.endswith("9"):
        return round(high + 10 ** -len(decimals), len(decimals))
    return high + 1 if not decimals and low.is_integer() else high
