"""The built-in standard populations. docs/methods.md says what each was checked against."""

from typing import NamedTuple


class StandardPopulation(NamedTuple):
    title: str
    # Each band's lower bound, in years of age. The last band is open.
    ages: tuple[int, ...]
    weights: tuple[int, ...]


def _standard(title: str, weights: str, *, infants_apart: bool = False) -> StandardPopulation:
    numbers = tuple(map(int, weights.split()))
    ages = (0, *[1] * infants_apart, *range(5, 5 * (len(numbers) - infants_apart), 5))
    return StandardPopulation(title, ages, numbers)


STANDARDS: dict[str, StandardPopulation] = {
    "world": _standard(
        "World standard population (Segi)",
        "12000 10000 9000 9000 8000 8000 6000 6000 6000 6000 5000 4000 4000 3000 2000 1000 500 500",
    ),
    # As published, the rounded weights sum to 100,035.
    "who_2000": _standard(
        "WHO world standard population for 2000-2025",
        "8860 8690 8600 8470 8220 7930 7610 7150 6590 6040 5370 4550 3720 2960 2210 1520 910 440 150 40 5",
    ),
    "europe_1976": _standard(
        "European standard population of 1976",
        "1600 6400 7000 7000 7000 7000 7000 7000 7000 7000 7000 7000 6000 5000 4000 3000 2000 1000 1000",
        infants_apart=True,
    ),
    "europe_2013": _standard(
        "European standard population of 2013",
        "1000 4000 5500 5500 5500 6000 6000 6500 7000 7000 7000 7000 6500 6000 5500 5000 4000 2500 1500 800 200",
        infants_apart=True,
    ),
    "nordic": _standard(
        "Nordic standard population of 2000 (NORDCAN)",
        "5900 6600 6200 5800 6100 6800 7300 7300 7000 6900 7400 6100 4800 4100 3900 3500 2400 1900",
    ),
    "us_2000": _standard(
        "United States standard population of 2000",
        "3794901 15191619 19919840 20056779 19819518 18257225 17722067 19511370 22179956 22479229"
        " 19805793 17224359 13307234 10654272 9409940 8725574 7414559 4900234 2678567 1580606",
        infants_apart=True,
    ),
}

# For survival, by age at diagnosis: Corazziari, Quinn and Capocaccia (2004).
ICSS_AGES = (15, 45, 55, 65, 75)
SURVIVAL_STANDARDS: dict[str, StandardPopulation] = {
    f"icss_{number}": StandardPopulation(f"International Cancer Survival Standard {number}", ICSS_AGES, weights)
    for number, weights in enumerate([(7, 12, 23, 29, 29), (28, 17, 21, 20, 14), (60, 10, 10, 10, 10)], 1)
}


def standard_population(name: str) -> dict[int, int]:
    """A built-in standard's weights, by the lower bound of each age band."""
    if name not in STANDARDS:
        raise ValueError(f"name must be one of {', '.join(STANDARDS)}")
    return dict(zip(STANDARDS[name].ages, STANDARDS[name].weights, strict=True))
