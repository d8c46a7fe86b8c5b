"""The keys of an analysis that gives one row of counted events for each group."""

from collections.abc import Iterator, Mapping, Sequence

from lexisflow.analyses import keys
from lexisflow.analyses.base import Analysis
from lexisflow.core.errors import Problem
from lexisflow.core.outline import Outline
from lexisflow.core.section import Names


class CountsByGroup(Analysis):
    by: Names = ()
    """The variables whose combinations each get their own result."""
    per: keys.Per = 1000
    """Rates are per this many person-years."""
    interval: keys.CountInterval = "exact"
    """How the confidence limits are found."""
    persons: bool = False
    """True also counts the people with time at risk in each row."""

    def variables(self) -> Mapping[str, Sequence[str]]:
        return {"by": self.by}

    def problems(self, outline: Outline) -> Iterator[Problem]:
        if self.persons and outline.design != "cohort":
            yield Problem(f"[{outline.design}] data has no people to follow", "Remove it.", place="persons")
        elif self.persons and "persons" in map(str.lower, self.by):
            yield Problem("'persons' is then the name of a result column", "Rename the variable.", place="persons")
