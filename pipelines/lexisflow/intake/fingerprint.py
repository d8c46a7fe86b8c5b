"""One pass over a file's bytes, made in a thread beside the read: its hash, and how many lines it has."""

import hashlib
from dataclasses import dataclass
from pathlib import Path
from threading import Event

_BLOCK = 1 << 20
_WORTH_NUMPY = 1 << 26


@dataclass(frozen=True)
class Survey:
    fingerprint: str
    # Up to the last one that is not empty.
    lines: int


def survey(path: Path, stop: Event, *, count_lines: bool) -> Survey:
    digest = hashlib.sha256()
    line_ends = trailing = 0
    large = path.stat().st_size > _WORTH_NUMPY
    with path.open("rb", buffering=0) as file:
        while not stop.is_set() and (block := file.read(_BLOCK)):
            digest.update(block)
            if count_lines:
                line_ends += _count_quickly(block) if large else block.count(b"\n")
                trailing = trailing_line_ends(block, trailing)
    return Survey(f"sha256:{digest.hexdigest()}", line_ends - trailing + 1)


def trailing_line_ends(block: bytes, before: int) -> int:
    """How many line ends close the text so far, given how many closed it before this block."""
    end = len(block)
    while end and block[end - 1] in b"\r\n":
        end -= 1
    return block.count(b"\n", end) + (0 if end else before)


def _count_quickly(block: bytes) -> int:
    import numpy as np

    return int(np.count_nonzero(np.frombuffer(block, np.uint8) == ord("\n")))
