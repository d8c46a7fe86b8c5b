"""Time as an integer: hundredths of a second since 1970, in which a day and 0.0001 year are both whole."""

from datetime import date

DAY = 8_640_000
YEAR = 36_525 * DAY // 100
EPOCH_YEAR = 1970
# Stands for infinity. Further than any date, and small enough that sums of a few never overflow.
FAR = 50_000 * YEAR


def duration_ticks(years: float) -> int:
    return round(max(-FAR, min(FAR, years * YEAR)))


def calendar_ticks(decimal_year: float) -> int:
    return duration_ticks(decimal_year - EPOCH_YEAR)


def decimal_year(day: date) -> float:
    return EPOCH_YEAR + (day.toordinal() - date(EPOCH_YEAR, 1, 1).toordinal()) * DAY / YEAR
