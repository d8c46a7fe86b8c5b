"""The bands that a table comes in, laid on the study's own bands and on the reference's."""

from bisect import bisect_right
from collections.abc import Iterable, Sequence
from math import inf

from lexisflow.core.errors import counted
from lexisflow.core.section import Invalid
from lexisflow.followup.binding.table_bands import Bounds, describe
from lexisflow.study.definition import Study

# A lone lower bound says where its band starts, and no more.
NO_WIDTH = 1e-6


def refuse_cuts(axis: str, bands: Iterable[Bounds], points: Sequence[float]) -> None:
    for band in bands:
        if inside := [point for point in points if band[0] < point < band[1]]:
            cause = f"{inside[0]:g} lies inside the table's band {describe(axis, band)}"
            raise Invalid(cause, "Put breaks and windows on the table's own bounds.")


def unknown_ages_left_out(rows: int) -> str:
    return (
        f"Left out, because their age is unknown and only some ages are kept: {counted(rows, 'row')}. To correct for "
        "them, keep all ages and give `standard` weights for those you want. Or leave them out with `where`."
    )


def study_band(low: float, breaks: Sequence[float]) -> float:
    return [-inf, *breaks][bisect_right(breaks, low)] if breaks else low


def reference_place(
    study: Study,
    references: Sequence[tuple[Study, Sequence[Bounds]]],
    axis: str,
    band: Bounds,
    *,
    is_open: bool = False,
) -> float | None:
    """What a band's cells hold as their reference band; None when a reference excludes them.

    With `is_open`, a reference that has no older band serves all of the band with its last.
    """
    found = []
    for seen, theirs in references:
        end = band[0] + NO_WIDTH if is_open and theirs[-1][0] <= band[0] else band[1]
        try:
            found.append(_reference_band(seen, theirs, axis, (band[0], end)))
        except Invalid as error:
            raise Invalid(error.cause, seen.placed(error.remedy)) from None
    if None in found:
        return None
    # With several references, each finds its own band from the table's.
    return band[0] if study.references else next(iter(found), -inf)


def _reference_band(study: Study, theirs: Sequence[Bounds], axis: str, band: Bounds) -> float | None:
    """The lower bound of the one reference band that holds `band`; None when the study excludes it."""
    assert study.reference
    rule = getattr(study.reference.outside, axis)
    first, last = theirs[0][0], theirs[-1][1]
    touched = [low for low, high in theirs if low < band[1] and high > band[0]]
    if len(touched) > 1:
        raise Invalid(
            f"the band {describe(axis, band)} spans {len(touched)} bands of the reference rates",
            "If the table only skips empty bands, write its own as labels such as 45-49. Otherwise make "
            f"`{axis}` in [reference] give the wider bands, and name the finer column in `pool`.",
        )
    if first <= band[0] and band[1] <= last:
        return touched[0]
    if rule == "nearest":
        return touched[0] if touched else first if band[0] < first else theirs[-1][0]
    if rule == "exclude" and not touched:
        return None
    raise Invalid(
        f"the band {describe(axis, band)} reaches outside the reference rates ({first:g} to {last:g})",
        'Leave it out with `where`, or set outside = "nearest" in [reference].',
    )


def own_bands(
    bands: Iterable[Bounds], declared: Sequence[float], window: Bounds, *, is_open: bool
) -> dict[str, object]:
    """What the table's bands add to the study file's account of a Variable."""
    ordered = sorted(set(bands))
    labelled_end = inf if is_open else ordered[-1][1]
    reach = ordered[-1][1] if ordered[-1][1] < inf and len(ordered) > 1 else None
    if declared:
        return {"window": (max(window[0], ordered[0][0]), min(window[1], labelled_end)), "reach": reach}
    # Where a gap follows a labelled band, its end is a break too, so that its midpoint stays its own.
    breaks = sorted({low for low, _ in ordered} | {high for _, high in ordered[:-1]})
    return {"breaks": breaks, "last_band_end": None if labelled_end == inf else labelled_end, "reach": reach}
