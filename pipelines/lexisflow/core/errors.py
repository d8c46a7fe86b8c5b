"""The one way to tell users that their study or data is at fault."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from difflib import get_close_matches

# A remedy of more characters than this is given once for problems in a row that share it.
_LONG_REMEDY = 120


@dataclass(frozen=True)
class Problem:
    """One fault: what is wrong, how to put it right, and where it is."""

    cause: str
    remedy: str
    file: str = ""
    place: str = ""
    # Cells quoted from person-level data. The terminal shows them; Dagster's logs must not.
    cells: str = ""

    def text(self, *, with_cells: bool, with_remedy: bool = True) -> str:
        where = ", ".join(part for part in (self.file, self.place) if part)
        lines = [f"{where}: {self.cause}" if where else self.cause]
        if with_cells and self.cells:
            lines.append(f"  {self.cells}")
        return "\n".join([*lines, f"  {self.remedy}"] if with_remedy else lines)


class StudyError(Exception):
    """The study file or its data is at fault. The command prints it and exits with status 2."""

    def __init__(self, *problems: Problem) -> None:
        super().__init__(*problems)
        self.problems = problems

    def __str__(self) -> str:
        return self._text(with_cells=True)

    def without_cells(self) -> str:
        return self._text(with_cells=False)

    def _text(self, *, with_cells: bool) -> str:
        remedies = [problem.remedy for problem in self.problems]
        return "\n".join(
            problem.text(with_cells=with_cells, with_remedy=problem.remedy != later or len(later) <= _LONG_REMEDY)
            for problem, later in zip(self.problems, [*remedies[1:], ""], strict=False)
        )

    def at(self, *, file: str = "", place: str = "") -> "StudyError":
        """The same problems, with a file and place for those raised by code that knew neither."""
        return StudyError(*(replace(p, file=p.file or file, place=p.place or place) for p in self.problems))


class RunError(Exception):
    """The machine is at fault (a full disk, a missing Java). Printed without a traceback; status 1."""


def raise_if_any(problems: Iterable[Problem]) -> None:
    if found := tuple(dict.fromkeys(problems)):
        raise StudyError(*found)


def listing(items: Iterable[object], most: int = 8) -> str:
    """The first few items, and how many more there are."""
    texts = [str(item) for item in items]
    rest = f" and {len(texts) - most:,} more" if len(texts) > most else ""
    return ", ".join(texts[:most]) + rest


def suggestion(name: str, known: Iterable[str]) -> str:
    """A remedy for an unknown name: the nearest known one, or else the choices."""
    by_lower_case = {choice.lower(): choice for choice in known}
    if nearest := get_close_matches(name.lower(), by_lower_case, n=1):
        return f"Did you mean '{by_lower_case[nearest[0]]}'?"
    return f"Use one of: {listing(by_lower_case.values(), 30)}." if by_lower_case else "None is declared."


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def in_words(items: Iterable[str], lead: str = "") -> str:
    """Such as " by sex, age and period", where `lead` is " by "; nothing when there are no items."""
    *rest, last = [*items] or [""]
    return last and lead + (f"{', '.join(rest)} and {last}" if rest else last)
