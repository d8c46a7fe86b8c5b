"""What the readers of a report or an export are told of rounding."""


def rounding_rule(round_to: int | None) -> str:
    if not round_to:
        return ""
    return (
        f"Counts are rounded to the nearest {round_to}, so they may not add up. Estimates are from the counts "
        "before rounding, and a count that is shown can be worked back from them."
    )
