"""For `dagster dev`: the study that LEXISFLOW_STUDY names, or else the synthetic demo."""

import os
from pathlib import Path

import dagster as dg

from lexisflow.demo.registry import write_demo
from lexisflow.orchestration.definitions import load_definitions
from lexisflow.orchestration.session import asset_prefix, default_out


@dg.definitions
def defs() -> dg.Definitions:
    path = Path(os.environ.get("LEXISFLOW_STUDY") or write_demo(Path("lexisflow-demo"))).resolve()
    return load_definitions(str(path), str(default_out(path)), asset_prefix(path))
