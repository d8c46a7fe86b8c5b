"""The studies behind the fixtures. `python -m tests.release.formats` writes that of a new format."""

import gzip
import shutil
import tempfile
from pathlib import Path

from lexisflow.demo.registry import write_demo
from lexisflow.publishing.reading import FORMAT_VERSION
from tests.report.publishing import publish_file

HERE = Path(__file__).parent
# For each version of the published file, the study that its fixture holds. Neither is ever changed.
FORMATS = {1: "cohort", 2: "calendar"}
STUDIES = (*FORMATS.values(), "records")


def fixture_of(version):
    return HERE / f"format-{version}.duckdb.gz"


def published(folder, study):
    """Runs one of STUDIES on the synthetic demo, and gives its study.duckdb."""
    write_demo(folder, people=1500)
    return publish_file(shutil.copy(HERE / f"{study}.toml", folder), folder / study).database


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        packed = gzip.compress(published(Path(scratch), FORMATS[FORMAT_VERSION]).read_bytes())
    with fixture_of(FORMAT_VERSION).open("xb") as fixture:
        fixture.write(packed)
