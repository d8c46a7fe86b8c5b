"""Runs R as a peer. Tests that use it are skipped where R is missing, except in CI."""

import atexit
import json
import os
import shutil
import subprocess
import tempfile
from functools import cache
from pathlib import Path

import pytest

# Loading a package takes longer than most comparisons, so one R process runs all the scripts, each from a clean slate.
SERVER = """
local({
  requests <- file("stdin", "r")
  attached <- search()
  while (length(script <- readLines(requests, 1))) {
    settings <- options()
    outcome <- tryCatch({ capture.output(suppressWarnings(suppressMessages(source(script)))); "done" },
                        packageNotFoundError = function(error) "missing", error = conditionMessage)
    for (name in setdiff(search(), attached)) detach(name, character.only = TRUE, force = TRUE)
    rm(list = ls(globalenv(), all.names = TRUE), envir = globalenv())
    options(settings)
    setwd(tempdir())
    cat("\\nOUTCOME", gsub("\\n", " ", outcome), "\\n")
    flush(stdout())
  }
})
"""


def _unavailable(what):
    if os.environ.get("LEXISFLOW_REQUIRE_PEERS"):
        pytest.fail(f"{what} is not installed")
    pytest.skip(f"{what} is not installed")


@cache
def _server():
    process = subprocess.Popen(["Rscript", "-e", SERVER], stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True)
    atexit.register(process.communicate)
    return process


def _outcome_of(script):
    server = _server()
    print(script, file=server.stdin, flush=True)
    for line in server.stdout:
        if line.startswith("OUTCOME"):
            return line.removeprefix("OUTCOME").strip()
    _server.cache_clear()
    return "R stopped"


def run_r(code, packages=(), folder=None, **frames):
    """The value of the last expression in `code`, through JSON. Each frame is an R data frame of that name."""
    if not shutil.which("Rscript"):
        _unavailable("R")
    with tempfile.TemporaryDirectory() as scratch:
        scratch = Path(scratch)
        lines = [f"setwd({json.dumps(str(folder or scratch))})"]
        lines += [f"library({name})" for name in ("jsonlite", *packages)]
        for name, frame in frames.items():
            frame.to_csv(scratch / f"{name}.csv", index=False)
            lines.append(f'{name} <- read.csv({json.dumps(str(scratch / f"{name}.csv"))}, na.strings = "")')
        answer = scratch / "answer.json"
        lines.append(f".answer <- local({{\n{code}\n}})")
        lines.append(
            f"write_json(.answer, {json.dumps(str(answer))}, digits = NA, auto_unbox = TRUE,"
            ' dataframe = "columns", na = "null")'
        )
        (scratch / "script.R").write_text("\n".join(lines))
        outcome = _outcome_of(scratch / "script.R")
        if outcome == "missing":
            _unavailable(f"one of the R packages {packages}")
        assert outcome == "done", outcome
        return json.loads(answer.read_text())
