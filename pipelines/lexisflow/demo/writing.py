"""Puts a demo's files in its folder."""

from collections.abc import Mapping
from importlib.resources import files
from pathlib import Path

import pandas as pd


def write_files(folder: Path, study: str, tables: Mapping[str, pd.DataFrame]) -> Path:
    """Writes the files that are not there yet, so that edits survive, and gives the study file's path."""
    folder.mkdir(parents=True, exist_ok=True)
    for name, table in tables.items():
        if not (folder / name).exists():
            table.to_csv(folder / name, index=False, lineterminator="\n")
    path = folder / "study.toml"
    if not path.exists():
        path.write_text((files(__package__) / study).read_text(encoding="utf-8"), encoding="utf-8")
    return path
