"""The software that decides a result."""

import hashlib
import platform
from functools import cache
from importlib import metadata
from importlib.util import find_spec
from pathlib import Path

from lexisflow.engines.models import SQL_FOLDER

_LIBRARIES = (
    "lexisflow",
    "duckdb",
    "sqlglot",
    "dagster",
    "numpy",
    "pandas",
    "scipy",
    "statsmodels",
    "formulaic",
)
_READERS = ("pyarrow", "pyreadstat", "rdata", "python-calamine", "psycopg")


@cache
def versions(*others: str) -> dict[str, str]:
    found = {name: _version(name) for name in (*_LIBRARIES, *others)}
    return {**found, "python": platform.python_version()}


def _version(name: str) -> str:
    try:
        return metadata.version(name)
    except metadata.PackageNotFoundError:
        return "not installed"


def _sources_of(package: str) -> list[Path]:
    """Found without importing it."""
    spec = find_spec(package)
    assert spec and spec.origin
    return list(Path(spec.origin).parent.rglob("*.py"))


@cache
def software_fingerprint() -> str:
    """Covers our own code as well as the versions, since two installs from git can share a version."""
    files = [*_sources_of("lexisflow"), *_sources_of("epi_udfs"), *SQL_FOLDER.glob("*/*.sql")]
    fingerprint = hashlib.sha256(repr(versions(*_READERS)).encode())
    for path in sorted(files):
        fingerprint.update(path.read_bytes())
    return fingerprint.hexdigest()[:16]
