"""Finds outcomes that are the total of others, such as all deaths beside each cause of death."""

from collections.abc import Sequence

from lexisflow.engines.database import Database
from lexisflow.engines.quoting import identifier

BUCKETS = 32
MOST_TRIES = 200


def totals_of_others(db: Database, cells: str, variables: Sequence[str]) -> dict[str, list[str]]:
    """Each outcome whose count, in every cell, is the sum of other outcomes' counts, with those outcomes.

    The study file need not say so: its outcomes are free expressions. Parts come before their totals.
    """
    cell = f"hash({', '.join(map(identifier, variables)) or '0'})"
    # Both summaries are linear in the counts. The buckets prune the search, and the mark confirms a find.
    profiles: dict[str, list[int]] = {}
    for outcome, bucket, events, mark in db.rows(
        f"""select outcome, {cell} % {BUCKETS}, sum(observed::hugeint), sum(observed::hugeint * {cell})
            from {cells} where observed > 0 group by all order by all"""
    ):
        profile = profiles.setdefault(outcome, [0] * (BUCKETS + 1))
        profile[bucket] = events
        profile[BUCKETS] += mark
    ascending = sorted(profiles, key=lambda outcome: sum(profiles[outcome][:BUCKETS]))
    found = {
        outcome: _parts(profiles[outcome], ascending[:position][::-1], profiles)
        for position, outcome in enumerate(ascending)
    }
    return {outcome: parts for outcome, parts in found.items() if parts}


def _parts(total: list[int], candidates: list[str], profiles: dict[str, list[int]]) -> list[str]:
    """A depth-first search, largest first, so that groups of causes are tried before single causes."""
    stack: list[tuple[int, list[int], list[str]]] = [(0, total, [])]
    for _ in range(len(candidates) + MOST_TRIES):
        if not stack:
            break
        position, left, chosen = stack.pop()
        if not any(left):
            return chosen
        if position < len(candidates):
            stack.append((position + 1, left, chosen))
            name = candidates[position]
            if all(part <= whole for part, whole in zip(profiles[name], left, strict=True)):
                rest = [whole - part for whole, part in zip(left, profiles[name], strict=True)]
                stack.append((position + 1, rest, [*chosen, name]))
    return []
