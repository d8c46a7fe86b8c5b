"""A methods section, written from the study file that the database holds and each analysis's own account."""

import re
from collections.abc import Callable, Iterator, Mapping
from typing import Any

from lexisflow.core.errors import in_words, listing
from lexisflow.report import formatting
from lexisflow.report.published import Published
from lexisflow.report.stored_study import study_keys
from lexisflow.report.words import Words, capital, spaced

SCALES = {"period": "calendar period", "followup": "time since entry"}
MATCHES = {"exact": "its own entry in the code map", "longest": "the most specific entry in the code map"}
_BOUNDARIES = {
    True: "Years began on 1 January or on the anniversary, and an event was counted on its own day.",
    False: "An event on a boundary was counted in the time before it.",
}
_MEASURES = {
    "average": "the average intensity over the time exposed so far",
    "peak": "the highest intensity so far",
    "since_first": "the time since first exposure",
    "since_last": "the time since last exposure, starting again with each new exposure",
    "age_at_first": "the age at first exposure",
}
MOST_NAMES = 8

Keys = Mapping[str, Any]


def methods(published: Published) -> list[str]:
    """Paragraphs: the data, the analyses, and the software."""
    study = study_keys(published.run)
    data = [*_design(study, published), *_outcomes(study, published), *_exposures(study, published), *_reference(study)]
    # Analyses of one kind often differ only in their first sentence, and then share the rest.
    openings: dict[tuple[str, ...], list[str]] = {}
    for analysis in published.analyses:
        first, *rest = re.split(r"(?<=\.) (?=[A-Z])", analysis.method.strip(), maxsplit=1)
        openings.setdefault((analysis.kind, *rest), []).append(first)
    analyses = [text for (_, *rest), firsts in openings.items() for text in (*dict.fromkeys(firsts), *rest)]
    return [" ".join(sentences) for sentences in (data, analyses, list(_closing(published))) if sentences]


def _names(names: list[str], word: Callable[[str], str] = spaced) -> str:
    names = [word(name) for name in names]
    return in_words(names) if len(names) <= MOST_NAMES else listing(names, MOST_NAMES)


def _years(value: Any) -> str:
    if not isinstance(value, int | float):
        return str(value)
    return "1 year" if value == 1 else f"{value:.4g} years"


def _design(study: Keys, published: Published) -> Iterator[str]:
    design = published.run["design"]
    main = study.get(design, {})
    if design == "records":
        yield "The data were individual records without time at risk."
    elif design == "grouped":
        yield "The data were counts of events that had already been tabulated."
    elif design == "cases":
        population = study["population"]
        matched = in_words(map(spaced, population.get("match", ())), " by ")
        yield f"Cases were set against the person-years of the population{matched}."
        if "on_1_january" in population:
            yield "A year's person-years were the mean of the populations on its first day and on the next year's."
    else:
        on_calendar = study.get("time") == "calendar"
        if on_calendar:
            yield "Each person contributed whole days at risk, from the day of entry through the day of exit."
            yield "Person-years were days divided by 365.25."
        else:
            yield "Each person contributed time at risk from entry to exit, in years of 365.25 days."
        if main.get("overlap") == "merge":
            yield "A person's overlapping spells were merged."
        scales = [SCALES.get(name, name) for name in study.get("scales", ())]
        if scales:
            yield f"Follow-up was split exactly by {_names(scales)}."
            yield _BOUNDARIES[on_calendar]
        ranges = [
            f"{spaced(SCALES.get(name, name))} from {ends[0]} to {ends[1]}"
            for name, ends in study.get("window", {}).items()
        ]
        if ranges:
            yield f"Follow-up was restricted to {in_words(ranges)}."
        if main.get("same_day") == "half_day" and not on_calendar:
            yield "A spell that ended on the day it began was given half a day at risk."
    if main.get("where"):
        yield f"Only rows with {main['where']} were included."
    if main.get("on_invalid") == "exclude":
        yield "Invalid rows, if any, were excluded and counted."


def _outcomes(study: Keys, published: Published) -> Iterator[str]:
    causes, word = study.get("causes", {}), Words(published).outcome
    outcomes = {name: keys if isinstance(keys, dict) else {} for name, keys in study.get("outcomes", {}).items()}
    if causes:
        outcomes |= {row["outcome"]: causes for row in published.rows("audit.flow") if row["outcome"] not in outcomes}
    yield f"The {'outcome was' if len(outcomes) == 1 else 'outcomes were'} {_names(list(outcomes), word)}."
    if rule := MATCHES.get(causes.get("match")):
        yield f"Each code was assigned to a cause by {rule}."
    if residual := causes.get("residual"):
        yield f"Missing and unlisted codes were counted under {word(residual)}."
    dated = {name: keys.get("count", "first") for name, keys in outcomes.items() if {"date", "count"} & set(keys)}
    if first := [name for name, count in dated.items() if count == "first"]:
        yield f"For {_names(first, word)}, time at risk ended at the first event."
    if every := [name for name, count in dated.items() if count == "all"]:
        yield f"For {_names(every, word)}, every event was counted."
    for washout in dict.fromkeys(keys["washout"] for keys in outcomes.values() if "washout" in keys):
        washed = _names([name for name, keys in outcomes.items() if keys.get("washout") == washout], word)
        rest = f", and a person was not at risk for {_years(washout)} after each" if washout else ""
        yield f"For {washed}, events on one date were one{rest}."
    for latency in dict.fromkeys(keys["latency"] for keys in outcomes.values() if keys.get("latency")):
        late = [name for name, keys in outcomes.items() if keys.get("latency") == latency]
        yield f"For {_names(late, word)}, neither time nor events were counted within {_years(latency)} of entry."


def _exposures(study: Keys, published: Published) -> Iterator[str]:
    ways = {
        "state": "was a time-varying state, with person-time assigned to the level held at the time",
        "cumulative": "was accumulated over time, with follow-up split where each threshold was crossed",
        "latest": "was carried forward from its latest recorded value",
    }
    for name, keys in study.get("exposures", {}).items():
        grace = f", with a grace period of {_years(keys['grace'])}" if keys.get("grace") else ""
        lag = f", and was lagged by {_years(keys['lag'])}" if keys.get("lag") else ""
        way = f"was {_MEASURES[keys['measure']]}" if keys.get("measure") in _MEASURES else ways[keys["kind"]]
        if window := keys.get("window"):
            way = f"was the dose received from {_years(window[0])} to {_years(window[1])} earlier"
        matrix = ", with intensities from a job-exposure table" if "matrix" in keys else ""
        yield f"{capital(Words(published).variable(name))} {way}{matrix}{grace}{lag}."


def _reference(study: Keys) -> Iterator[str]:
    if study.get("grouped", {}).get("expected"):
        yield "Expected counts were taken from the table."
    if "reference" in study:
        yield from _rates(study["reference"], "the reference population's rates")
    for name, reference in study.get("references", {}).items():
        yield from _rates(reference, f"the rates of the reference population '{name}'")


def _rates(reference: Keys, rates: str) -> Iterator[str]:
    axes = [axis for axis in ("age", "period") if axis in reference]
    matched = [*(SCALES.get(axis, axis) for axis in axes), *reference.get("match", ())]
    specific = f" for the same {_names(matched)}" if matched else ""
    yield f"Expected counts were person-years multiplied by {rates}{specific}."
    outside = reference.get("outside", {})
    rules = outside if isinstance(outside, dict) else dict.fromkeys(axes, outside)
    for rule, fate in (
        ("nearest", "was given the nearest rate"),
        ("exclude", "was excluded, with its events"),
    ):
        if beyond := [SCALES.get(axis, axis) for axis in axes if rules.get(axis) == rule]:
            yield f"Follow-up beyond the range of the reference rates in {' or '.join(beyond)} {fate}."


def _closing(published: Published) -> Iterator[str]:
    level = formatting.confidence_level(published.run["confidence"])
    yield f"Confidence intervals are at the {level} level, and were not adjusted for multiple comparisons."
    if published.min_count:
        yield f"Counts from 1 to {published.min_count - 1} were suppressed, as was what would reveal them."
    if published.round_to:
        yield f"Other counts were rounded to the nearest {published.round_to}, after estimation."
    versions = {row["name"]: row["version"] for row in published.rows("meta.software")}
    yield f"Analyses were done with {' '.join(filter(None, ['lexisflow', versions.get('lexisflow')]))}."
