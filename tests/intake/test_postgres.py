"""Against a throwaway server on loopback, started from the system's binaries."""

import os
import shutil
import subprocess
import tempfile
from pathlib import Path

import psycopg
import pytest

from tests.intake.loading import PEOPLE, load, refusal
from tests.ports import free_port

pytestmark = pytest.mark.system
PASSWORD = "only-for-this-test"


@pytest.fixture(scope="module")
def server():
    found = [*sorted(Path("/usr/lib/postgresql").glob("*/bin/initdb")), shutil.which("initdb")]
    if not any(found):
        (pytest.fail if os.environ.get("LEXISFLOW_REQUIRE_PEERS") else pytest.skip)("PostgreSQL is not installed")
    binaries = Path(next(filter(None, found))).resolve().parent
    # PostgreSQL will not run as root.
    user = "postgres" if os.geteuid() == 0 else None
    port = free_port()
    with tempfile.TemporaryDirectory() as scratch:

        def run(program, *arguments):
            command = [binaries / program, "-D", f"{scratch}/data", *arguments]
            subprocess.run(command, check=True, user=user, cwd=scratch, stdout=subprocess.DEVNULL)

        Path(scratch, "password").write_text(PASSWORD)
        if user:
            for path in (scratch, Path(scratch, "password")):
                shutil.chown(path, user)
        run("initdb", "-U", "analyst", "-A", "scram-sha-256", "--pwfile=password", "-E", "UTF8", "--no-sync")
        options = f"-p {port} -c listen_addresses=127.0.0.1 -c unix_socket_directories='' -c datestyle=German"
        run("pg_ctl", "-w", "-l", "log", "-o", options, "start")
        try:
            address = f"host=127.0.0.1 port={port} user=analyst dbname=postgres"
            with psycopg.connect(address, password=PASSWORD) as connection:
                connection.execute("create schema registry; create sequence counter")
                connection.execute(
                    """create table registry."People" ("ID" numeric(18), sex char(3), born date,
                       died timestamptz, dose numeric, icd text, town text, extra int[])"""
                )
                connection.execute("set timezone = 'UTC'")
                insert = 'insert into registry."People" values (%s, %s, %s, %s, %s, %s, %s)'
                connection.cursor().executemany(insert, PEOPLE)
            yield address
        finally:
            run("pg_ctl", "-w", "-m", "immediate", "stop")


@pytest.fixture(autouse=True)
def password(monkeypatch):
    monkeypatch.setenv("PGPASSWORD", PASSWORD)


@pytest.mark.parametrize(
    "keys",
    [{"table": "registry.People"}, {"query": """select * from registry."People" where town like '%';"""}],
)
def test_reads_like_the_clean_file(tmp_path, server, keys):
    result = load(tmp_path, postgres=server, **keys)
    result.assert_is_the_cohort()
    assert PASSWORD not in repr(result.loaded)
    assert list((tmp_path / "work").iterdir()) == []


def test_the_fingerprint_follows_the_rows(tmp_path, server):
    loads = [load(tmp_path, roles={"columns": ["x"]}, postgres=server, query=f"select {n} as x") for n in (1, 1, 2)]
    first, again, other = (each.loaded.files[0]["fingerprint"] for each in loads)
    assert first == again != other


def test_a_wrong_password_is_not_repeated(tmp_path, server, monkeypatch):
    monkeypatch.setenv("PGPASSWORD", "not-this-one")
    text = refusal(load, tmp_path, postgres=server, table="registry.People").text(with_cells=True)
    assert "PGPASSWORD" in text and "not-this-one" not in text


def test_unknown_tables_and_queries_that_write(tmp_path, server):
    assert "no table" in refusal(load, tmp_path, postgres=server, table="nobody").cause
    writing = {"roles": {"columns": ["x"]}, "query": "select nextval('counter') as x"}
    assert "read-only" in refusal(load, tmp_path, postgres=server, **writing).cells
