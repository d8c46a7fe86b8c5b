"""What a study asks of a source."""

from collections.abc import Collection
from dataclasses import dataclass, fields

from lexisflow.intake.source import column_name


def no_column(name: str) -> str:
    return f"there is no column '{name}'"


@dataclass(frozen=True)
class Use:
    """The columns that expressions mention, in any case, and the roles of those that are used bare."""

    columns: Collection[str] = ()
    ids: Collection[str] = ()
    times: Collection[str] = ()
    codes: Collection[str] = ()
    numbers: Collection[str] = ()
    # Ages and periods of rate and grouped tables, where numbers and labels such as 85+ may mix.
    bands: Collection[str] = ()

    def tidied(self) -> "Use":
        """With every name as intake knows it, and all of them in `columns`."""
        roles = {f.name: tuple(sorted(set(map(column_name, getattr(self, f.name))))) for f in fields(self)}
        return Use(**{**roles, "columns": tuple(sorted(set().union(*roles.values())))})
