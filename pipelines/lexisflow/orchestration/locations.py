"""Finds studies, and gives each a Dagster code location of its own, so that one fault stops one study."""

import json
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import get_args

from lexisflow.core.errors import Problem, StudyError
from lexisflow.core.outline import Design
from lexisflow.orchestration.session import asset_prefix, default_out
from lexisflow.publishing.history import current_run
from lexisflow.study.operation import study_name
from lexisflow.workflow.runner import digest

# Matched on the text, so that a study with a syntax error is still found and its error shown.
_MAIN_TABLE = re.compile(rf"^\W*({'|'.join(get_args(Design))})\b".encode(), re.MULTILINE)


@dataclass(frozen=True)
class Location:
    name: str
    study: Path
    out: Path
    on_failure: str | None = None


def find_locations(paths: Sequence[Path], out: Path | None = None, on_failure: str | None = None) -> list[Location]:
    studies = list(dict.fromkeys(study.resolve() for path in paths for study in _studies_in(path)))
    names = {study: asset_prefix(study) for study in studies}
    uses = Counter(name.lower() for name in names.values())
    neighbours = Counter(study.parent for study in studies)
    locations = []
    for study, name in names.items():
        if uses[name.lower()] > 1:
            name = f"{name}_{digest(str(study))[:6]}"
        shared = len(studies) > 1 if out else neighbours[study.parent] > 1
        folder = out.resolve() if out else default_out(study)
        locations.append(Location(name, study, folder / name if shared else folder, on_failure))
    return locations


def hosted_out(study: Path) -> Path:
    """Studies in one folder must not publish over each other, and one that has published stays where it did."""
    out = default_out(study).resolve()
    own = out / asset_prefix(study)
    if current_run(own):
        return own
    if not any(_is_study(file) for file in study.parent.glob("*.toml") if file.name != study.name):
        return out
    last = current_run(out)
    return out if last and last.study_name == study_name(study) else own


def _studies_in(path: Path) -> Iterator[Path]:
    if path.is_file():
        yield path
        return
    found = [file for file in sorted([*path.glob("*.toml"), *path.glob("*/*.toml")]) if _is_study(file)]
    if not found:
        cause = "there is no study file here or one folder down" if path.is_dir() else "there is no such file"
        raise StudyError(Problem(cause, "Name a study file, or a folder of them.", file=str(path)))
    yield from found


def _is_study(file: Path) -> bool:
    try:
        return file.stem == "study" or bool(_MAIN_TABLE.search(file.read_bytes().replace(b"\0", b"")))
    except OSError:
        # Loading it will say why it cannot be read.
        return file.is_file()


def write_workspace(locations: Sequence[Location], folder: Path) -> Path:
    """Dagster loads a location from a Python file, and can pass it no arguments."""
    folder.mkdir(exist_ok=True)
    entries = []
    for location in locations:
        module = folder / f"study_{digest(location.name)[:12]}.py"
        arguments = f"{str(location.study)!r}, {str(location.out)!r}, {location.name!r}, {location.on_failure!r}"
        module.write_text(
            f"from lexisflow.orchestration.definitions import load_definitions\n\n"
            f"defs = load_definitions({arguments})\n",
            encoding="utf-8",
        )
        place = {
            "relative_path": module.name,
            "working_directory": str(folder),
            "location_name": location.name,
        }
        entries.append({"python_file": place})
    workspace = folder / "workspace.yaml"
    # JSON is YAML, and quotes whatever needs it.
    workspace.write_text(json.dumps({"load_from": entries}, indent=2, ensure_ascii=False), encoding="utf-8")
    return workspace
