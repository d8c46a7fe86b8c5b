"""The population's age bands as the study sees them, and the band of each age that a case can have."""

from bisect import bisect_right
from dataclasses import dataclass
from math import floor, inf
from typing import Self

from lexisflow.core.limits import OLDEST_AGE
from lexisflow.core.section import Invalid
from lexisflow.followup.binding.date_arithmetic import is_date
from lexisflow.followup.binding.plan import Plan, table_of_rows
from lexisflow.followup.binding.splicer import Splicer
from lexisflow.followup.binding.table_bands import Bounds, describe, read_bands
from lexisflow.intake.bands import Band, is_band
from lexisflow.intake.words import is_unknown
from lexisflow.study.definition import Study
from lexisflow.workflow.built import Built
from lexisflow.workflow.workspace import Workspace

# A window that ends here or later leaves out too few people to matter to an open band.
_AS_GOOD_AS_OPEN = 100
# A table whose bands would end by this age is of children, or numbers its bands 1 to 18.
_TOO_YOUNG_TO_BE_OPEN = 45


@dataclass(frozen=True)
class AgeBands:
    # With no ages in the population, the one band -inf.
    lows: list[float]
    # Infinite, unless `where` or the window closes the last band.
    end: float
    # Where the table itself suggests that the last band ends.
    apparent_end: float
    is_labelled: bool
    window: Bounds

    @classmethod
    def of(cls, study: Study, workspace: Workspace) -> Self:
        read = workspace.built["population_rows"].details
        lows, (start, stop) = read["ages"] or [-inf], study.window.get("age", (-inf, inf))
        apparent = read["labelled_end"] or (2 * lows[-1] - lows[-2] if len(lows) > 1 else inf)
        end = read["cut_at"] or (stop if stop == apparent else inf)
        if end == inf and stop >= _AS_GOOD_AS_OPEN and stop > lows[-1]:
            stop = inf
        doubted = read["labelled_end"] or (apparent if apparent <= _TOO_YOUNG_TO_BE_OPEN else inf)
        return cls(lows, end, doubted, read["labelled_end"] is not None, (start, stop))

    def band_of(self, age: float) -> float:
        """Infinite, either way, for an age that the population lacks."""
        return inf if age >= self.end else [-inf, *self.lows][bisect_right(self.lows, age)]


def ages_are_text(splicer: Splicer) -> bool:
    assert splicer.study.population
    return bool(splicer.study.population.age) and splicer.type_at("[cases] age") == "VARCHAR"


def _written_ages(splicer: Splicer, workspace: Workspace) -> tuple[dict[object, Band], list[str]]:
    """The ages that can be read, and the words for an unknown one. Only labels need a look at the cases."""
    if is_date(splicer.type_at("[cases] age")):
        raise Invalid("age is a date", "Give it as `birth`.")
    if not ages_are_text(splicer):
        return {age: (age, None) for age in range(OLDEST_AGE + 1)}, []
    distinct = splicer.select(None, age=splicer.get("[cases] age")).distinct()
    labels = [label for (label,) in workspace.engine.rows(distinct.where(splicer.get("[cases] where", "true")))]
    bands = read_bands("age", (label for label in labels if label is not None and is_band(label)))
    readable = {label: band for label, band in bands.items() if 0 <= band[0] <= OLDEST_AGE}
    return readable, list(filter(is_unknown, labels))


def _spanned(written: dict[object, Band], bands: AgeBands) -> list[float]:
    """The population's bounds that lie inside a label of the cases, and so cannot part them."""
    inside: set[float] = set()
    for low, end in written.values():
        crossed = [bound for bound in bands.lows if low < bound < (end or low)]
        if cuts := [point for point in bands.window if low < point < (end or low)]:
            cause = f"the window's {cuts[0]:g} lies inside the cases' band {describe('age', (low, end or low))}"
            raise Invalid(cause, "Put the window on the cases' own bounds.")
        if crossed and not (low in bands.lows and (end in bands.lows or (end or low) > bands.lows[-1])):
            cause = f"the cases' band {describe('age', (low, end or low))} does not nest with the population's bands"
            raise Invalid(cause, "Give both tables the same bounds.")
        inside.update(crossed)
    return sorted(inside)


def add_case_ages(plan: Plan) -> None:
    study = plan.study

    def run(workspace: Workspace) -> Built:
        splicer, bands = plan.splicer(workspace), AgeBands.of(study, workspace)
        try:
            written, unknown = _written_ages(splicer, workspace)
            spanned = _spanned(written, bands)
        except Invalid as error:
            raise error.in_file(study.main.source.label, "[cases] age") from None
        start, stop = bands.window
        rows: list[tuple[object, ...]] = [
            (key, bands.band_of(low), start <= low < stop, bool(end or floor(low) % 5), low >= bands.apparent_end)
            for key, (low, end) in written.items()
        ]
        rows += [(label, None, True, False, False) for label in unknown]
        flags = dict.fromkeys(("in_window", "off_fives", "beyond_last"), "bool")
        key = "string" if ages_are_text(splicer) else "int32"
        workspace.db.put("case_ages", table_of_rows(rows, written=key, age="float64", **flags))
        return Built(details={"spanned": spanned})

    assert study.cases
    plan.add(
        "case_ages",
        "The population's band for each age that a case can have.",
        run,
        recipe=(study.cases.age, study.cases.where, study.window.get("age")),
        inputs=[plan.untyped.table_name(), "population_rows"],
    )
