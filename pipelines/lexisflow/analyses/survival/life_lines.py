"""Patients' ages and dates, and the reference's rates laid along them, by the study's rule of time."""

import numpy as np
import pandas as pd

from epi_udfs.survival.relative import Patients, RateTable
from lexisflow.core.clock import Clock
from lexisflow.core.ticks import DAY, EPOCH_YEAR, YEAR


def life_lines(clock: Clock, rows: pd.DataFrame, reference: pd.DataFrame) -> tuple[Patients, RateTable]:
    """From fetched episodes and one outcome's reference rates, in years of 365.25 days."""
    axes = [np.unique(reference[f"reference_{axis}"], return_inverse=True) for axis in ("group", "age", "period")]
    (groups, ages, periods), cells = zip(*axes, strict=True)
    rates = np.full((len(groups), len(ages), len(periods)), np.nan)
    rates[cells] = reference["rate"].to_numpy(float, na_value=np.nan)
    born = birthdays = None
    if clock.calendar:
        periods = np.array([clock.point(year) for year in clock.table_years(periods.tolist())]) / YEAR + EPOCH_YEAR
        births, born = np.unique(rows["_birth"].to_numpy(np.int64), return_inverse=True)
        ends = [_ticks_to(clock, births, age) / YEAR for age in ages[1:].tolist()]
        birthdays = np.column_stack([*ends, np.full(len(births), np.inf)])
    patients = Patients(
        person=rows["_person"].to_numpy(),
        start=rows["_entry"].to_numpy() / YEAR,
        stop=rows["_stop"].to_numpy() / YEAR,
        died=rows["observed"].to_numpy() > 0,
        age=(rows["_origin"] - rows["_birth"]).fillna(0).to_numpy(float) / YEAR,
        period=rows["_origin"].to_numpy(float) / YEAR + EPOCH_YEAR,
        rate_group=np.searchsorted(groups, rows["reference_group"].to_numpy(np.int64)),
        curve=rows["_group"].to_numpy(np.int64),
        born=born,
    )
    return patients, RateTable(ages, periods, rates, birthdays)


def has_reached(clock: Clock, rows: pd.DataFrame, age: float) -> np.ndarray:
    """Whether each episode's person was at least this old at diagnosis."""
    births = rows["_birth"].to_numpy(np.int64)
    return np.asarray(rows["_origin"].to_numpy(np.int64) - births >= _ticks_to(clock, births, age))


def _ticks_to(clock: Clock, births: np.ndarray, age: float) -> np.ndarray:
    """From each birth to this age. A birthday that its month lacks falls on the first of the next."""
    months, ticks = clock.offset(age)
    if not months:
        return np.full(len(births), ticks)
    day = (births // DAY).astype("M8[D]")
    month = day.astype("M8[M]")
    birthday = np.minimum((month + months).astype("M8[D]") + (day - month), (month + months + 1).astype("M8[D]"))
    return np.asarray((birthday - day).astype(np.int64) * DAY + ticks)
