"""Axes with round ticks."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import TypeGuard


@dataclass(frozen=True)
class Axis:
    low: float
    high: float
    log: bool
    values: tuple[float, ...]
    text: Callable[[float], str]

    def at(self, value: float) -> float:
        """The position from 0 to 100. What lies beyond an end is put at that end."""
        value = min(max(value, self.low), self.high)
        if self.log:
            share = (math.log(value) - math.log(self.low)) / (math.log(self.high) - math.log(self.low))
        else:
            share = (value - self.low) / (self.high - self.low)
        return round(100 * share, 2)

    @property
    def ticks(self) -> list[tuple[float, str]]:
        return [(self.at(value), self.text(value)) for value in self.values]


def drawable(value: float | None, log: bool = False) -> TypeGuard[float]:
    return value is not None and abs(value) < 1e100 and (not log or value > 1e-100)


def tick_text(value: float) -> str:
    return f"{value:,.8g}"


def linear_axis(
    values: Iterable[float], most: int = 6, text: Callable[[float], str] = tick_text, *, tight: bool = False
) -> Axis:
    """It ends on ticks, or, when `tight`, on the values."""
    found = list(values)
    low, high = min(found), max(found)
    if high - low <= 1e-9 * max(abs(low), abs(high)):
        high = low + (abs(low) or 1)
    power = 10.0 ** math.floor(math.log10((high - low) / most))
    step = next(size * power for size in (1, 2, 5, 10, 20) if (high - low) / (size * power) <= most)
    if tight:
        first, last = math.ceil(low / step - 1e-9), math.floor(high / step + 1e-9)
    else:
        first, last = math.floor(low / step + 1e-9), math.ceil(high / step - 1e-9)
        low, high = min(low, first * step), max(high, last * step)
    return Axis(low, high, False, tuple(number * step for number in range(first, last + 1)), text)


def log_axis(values: Iterable[float], most: int = 6) -> Axis:
    found = list(values)
    margin = max((max(found) / min(found)) ** 0.04, 1.02)
    low, high = min(found) / margin, max(found) * margin
    powers = range(math.floor(math.log10(low)), math.ceil(math.log10(high)) + 1)
    if high / low < 3:
        return Axis(low, high, True, linear_axis([low, high], most, tight=True).values, tick_text)
    for sizes in ((1, 1.5, 2, 3, 5), (1, 2, 3, 5), (1, 2, 5), (1, 3), (1,)):
        ticks = [size * 10.0**power for power in powers for size in sizes if low <= size * 10.0**power <= high]
        if len(ticks) <= most:
            break
    else:
        every = math.ceil(len(ticks) / most)
        ticks = [tick for tick in ticks if round(math.log10(tick)) % every == 0]
    return Axis(low, high, True, tuple(ticks), tick_text)
