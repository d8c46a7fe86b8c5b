"""Keeps text from the data from acting on the terminal."""

import re
import sys

from rich.console import Console
from rich.text import Text

_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")
# A log file has no edge, and a table there is better wide than folded.
_LOG_WIDTH = 160


def printable(text: str) -> str:
    return _CONTROL.sub("?", text)


def shown(text: str, style: str = "") -> Text:
    """Text in which neither escape codes nor rich's markup do anything."""
    return Text(printable(text), style)


def plain_console() -> Console:
    return Console(highlight=False, width=None if sys.stdout.isatty() else _LOG_WIDTH)
