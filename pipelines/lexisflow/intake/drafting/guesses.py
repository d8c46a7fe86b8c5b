"""What has been guessed so far: the study's lines by table, and what later guesses depend on."""

from collections import defaultdict
from dataclasses import dataclass, field

from lexisflow.intake.drafting.profile import ColumnProfile, Profile
from lexisflow.intake.drafting.toml_lines import blank, expression, line, name_for

BY_NAME = "from its name"
# Real files have a few impossible rows, so a rule between columns holds when it is true of this share.
NEARLY_ALL = 0.9


@dataclass(frozen=True)
class Event:
    name: str
    # A condition, a count, or the keys of a dated outcome.
    value: object
    why: str
    is_doubtful: bool = False

    def written(self, key: str) -> str:
        return (blank if self.is_doubtful else line)(key, self.value, self.why)


@dataclass
class Guesses:
    main: Profile
    design: str = "records"
    lines: defaultdict[str, list[str]] = field(default_factory=lambda: defaultdict(list))
    events: list[Event] = field(default_factory=list)
    covariates: dict[str, ColumnProfile] = field(default_factory=dict)
    # The main table's columns that have a part already.
    used: list[ColumnProfile] = field(default_factory=list)
    # What became of each file.
    uses: dict[Profile, str] = field(default_factory=dict)
    person: ColumnProfile | None = None
    # For age and period, SQL on the main table for where a row's time starts and ends.
    spans: dict[str, tuple[str, str]] = field(default_factory=dict)
    # For each time in use, whether it is a date.
    are_dates: list[bool] = field(default_factory=list)
    has_invalid_rows: bool = False
    # Each analysis's kind, with its further keys.
    analyses: dict[str, dict[str, object]] = field(default_factory=dict)

    def take(self, key: str, column: ColumnProfile, why: str = BY_NAME) -> None:
        self.lines[self.design].append(line(key, expression(column), why))
        self.used.append(column)

    def covariate(self, column: ColumnProfile) -> str:
        """Declares it, and gives its name."""
        name = "sex" if column == self.main.sex else name_for(column.name)
        self.covariates[name] = column
        return name

    @property
    def unused(self) -> list[ColumnProfile]:
        return [c for c in self.main.columns if c not in self.used and c != self.main.sex]
