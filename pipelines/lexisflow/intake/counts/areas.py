"""Eurostat's areas that hold other areas. Their codes tell, where sums cannot: the parts are scattered or absent."""

import re
from collections.abc import Collection

_GROUP = re.compile(r"(?:EU|EA|EEA)(?:\d\d\w*)?|EFTA")
_NUTS = re.compile(r"[A-Z]{2}[A-Z\d]{0,3}")
# Metropolitan France, and Germany without the former GDR.
_HOLDS = {"FR": "FX", "DE_TOT": "DE"}


def enclosing_areas(codes: Collection[str]) -> list[str]:
    """The groups of countries among several codes, and the areas that are there with a part of their own."""
    regions = [code for code in codes if _NUTS.fullmatch(code) and not _GROUP.fullmatch(code)]
    parents = {code[:length] for code in regions for length in range(2, len(code))}
    return sorted(
        code
        for code in codes
        if len(codes) > 1 and (_GROUP.fullmatch(code) or code in parents or (code in _HOLDS and _HOLDS[code] in codes))
    )
