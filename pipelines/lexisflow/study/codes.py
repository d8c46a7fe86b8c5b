"""The prefixes and ranges of a code map. code_entries.sql spells the data's codes the same way."""

import re

from lexisflow.core.section import Invalid

ANY_REVISION = "*"
_CODE = re.compile(r"([A-Z0-9]+)(?:\.([A-Z0-9]*))?")


def _spelled(code: str) -> str | None:
    parts = _CODE.fullmatch(code.replace(" ", "").upper())
    if parts is None:
        return None
    # ICD-7 to 9 have three digits before the dot, and spreadsheets drop their leading zeros.
    stem = parts[1].zfill(3) if parts[1].isdigit() else parts[1]
    return stem + (parts[2] or "")


def spelled_revision(revision: str) -> str:
    """08, 8.0 and ICD-8 are all 8."""
    return re.sub(r"^(ICD)?[-_ ]*0*|[.]0$", "", revision.strip().upper())


def code_range(pattern: str) -> tuple[str, str]:
    """The first and last prefix that a pattern covers."""
    ends = [_spelled(end) for end in re.split("[-\N{EN DASH}]", pattern)]
    first, last = ends[0], ends[-1]
    if first is None or last is None or len(ends) > 2:
        raise Invalid(f"'{pattern}' is no code or range", 'Write "C34", "162.9" or "C00-C14", with no wildcard.')
    if first[0].isdigit() != last[0].isdigit() or first[: len(last)] > last:
        raise Invalid(f"the range '{pattern}' does not rise", 'Write both ends in full, as in "C00-C14".')
    return first, last
