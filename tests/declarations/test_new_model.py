"""The model that docs/architecture.md shows, put in a copy of the package with nothing else touched."""

import os
import re
import shutil
import subprocess
import sys

import duckdb
import openpyxl
import polars as pl
import pytest
from engines import relation
from support import ROOT, close, histories

ROWS = histories(A=[1, 3, 2, 4], B=[7, 5, 9, 8])
PREMIUMS = [(2.5 + 4.875) / 2, (7.25 + 4.875) / 2]  # z = 4 / (4 + 4)


@pytest.fixture(scope="module")
def python(tmp_path_factory):
    folder = tmp_path_factory.mktemp("checkout")
    for name in "credframe", "tests":
        shutil.copytree(ROOT / name, folder / name)
    shutil.copy(ROOT / "pyproject.toml", folder)
    (source,) = re.findall(r"^```python\n(.*?)^```", (ROOT / "docs/architecture.md").read_text("utf-8"), re.M | re.S)
    (folder / "credframe/credibility/_whitney.py").write_text(source, "utf-8")
    ROWS.write_csv(folder / "rows.csv")
    in_memory_only = {name: value for name, value in os.environ.items() if not name.startswith("CREDFRAME_")}
    in_memory_only["CREDFRAME_SLOW"] = "1"

    def run(line):
        done = subprocess.run(
            [sys.executable, "-m", *line.split()], cwd=folder, env=in_memory_only, capture_output=True
        )
        assert done.returncode == 0, (done.stdout + done.stderr).decode()
        return done.stdout.decode()

    run.folder = folder
    return run


@pytest.mark.slow
def test_it_gets_a_command_sql_its_own_exhibits_and_the_contract_tests(python):
    assert re.search(r"whitney +Credibility from a given constant", python("credframe --help"))
    printed = python("credframe whitney rows.csv --constant 4 --report page.html")
    close(pl.read_csv(printed.encode())["premium"], PREMIUMS)
    page = (python.folder / "page.html").read_text("utf-8")
    assert "The weight at which own experience counts half." in page
    assert "Risks that are half credible<strong>2 of 2</strong>" in page
    assert (page.count("<figure>"), page.count("<svg")) == (1, 2)  # it is drawn again for a narrow screen
    assert "Credibility by risk" in page

    python("credframe whitney rows.csv --constant 4 --report book.xlsx")
    book = openpyxl.load_workbook(python.folder / "book.xlsx")
    assert "=C2/(C2+J2)" in list(book["Whitney's formula"].values)[1]
    assert [row[14:] for row in book["Charts"].values][:3] == [("risk", "Credibility (z)"), ("A", 0.5), ("B", 0.5)]

    relation(ROWS, connection := duckdb.connect())
    query = python("credframe sql whitney --table experience --constant 4")
    close(connection.sql(query).pl().sort("risk")["premium"], PREMIUMS)

    assert int(re.search(r"(\d+) passed", python("pytest -q tests/credibility/test_contract.py -k whitney"))[1]) >= 15
