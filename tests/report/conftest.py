from pathlib import Path

import pytest

from lexisflow.demo.registry import write_demo
from tests.report.publishing import publish_file


@pytest.fixture(scope="session")
def every_kind(tmp_path_factory):
    """Small enough to have small counts in most of its tables."""
    folder = tmp_path_factory.mktemp("every_kind")
    study = write_demo(folder, people=600)
    study.write_text((Path(__file__).parent / "every_kind.toml").read_text(encoding="utf-8"), encoding="utf-8")
    return publish_file(study, folder / "results")
