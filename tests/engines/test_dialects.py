"""A dialect is one class, and no other file asks which dialect it has."""

import ast
from typing import get_args

import pytest
from support import ROOT

from credframe.engines.sql.dialects import DIALECTS, DialectName

PACKAGE = ROOT / "credframe"
DIALECTS_FOLDER = PACKAGE / "engines" / "sql" / "dialects"
NAMES = {*DIALECTS, "databricks"}
CLASS_NAMES = {type(dialect).__name__ for dialect in DIALECTS.values()}
ALSO_A_FILE_FORMAT = {"duckdb"}


def constants_in(*nodes):
    """The constants that these are, or that they list."""
    found = set()
    for node in nodes:
        if isinstance(node, ast.Constant):
            found.add(node.value)
        elif isinstance(node, ast.Tuple | ast.List | ast.Set):
            found |= constants_in(*node.elts)
    return found


def constants_tested_by(node):
    if isinstance(node, ast.Compare):
        return constants_in(node.left, *node.comparators)
    if isinstance(node, ast.Match):
        tested = set()
        for case in node.cases:
            tested |= constants_in(*ast.walk(case.pattern))
        return tested
    if isinstance(node, ast.Dict):  # a table of what each dialect does
        return constants_in(*node.keys)
    return set()


def is_test_of_a_dialect(node):
    if isinstance(node, ast.Call) and ast.unparse(node.func) == "isinstance":
        _, classes = node.args
        return any(ast.unparse(part) in CLASS_NAMES for part in ast.walk(classes))
    if isinstance(node, ast.Compare):
        sides = [ast.unparse(side) for side in (node.left, *node.comparators)]
        if any(side.endswith("dialect.name") or side.startswith("DIALECTS[") for side in sides):
            return True
    names = constants_tested_by(node) & NAMES
    if not names:
        return False
    return not names <= ALSO_A_FILE_FORMAT or "dialect" in ast.unparse(node)


def lines_that_test_a_dialect(code):
    return [node.lineno for node in ast.walk(ast.parse(code)) if is_test_of_a_dialect(node)]


def test_no_file_outside_the_dialects_tests_a_dialects_name():
    found = []
    for path in PACKAGE.rglob("*.py"):
        if DIALECTS_FOLDER not in path.parents:
            lines = lines_that_test_a_dialect(path.read_text("utf-8"))
            found += [f"{path.relative_to(ROOT)}:{line}" for line in lines]
    assert not found, "give Dialect a method or an attribute for what differs"


@pytest.mark.parametrize(
    "code",
    [
        'dialect == "duckdb"',
        'name != "postgres"',
        'name in ("bigquery", "trino")',
        "self.dialect.name in WITHOUT_QUANTILES",
        'chosen is DIALECTS["spark"]',
        "isinstance(chosen, Postgres | DuckDB)",
        '{"snowflake": "inf"}.get(name)',
        'match name:\n    case "spark" | "trino":\n        pass',
    ],
)
def test_the_search_finds_a_test(code):
    assert lines_that_test_a_dialect(code)


@pytest.mark.parametrize("code", ['format_of(path) == "duckdb"', 'table.sql("postgres")', "dialect is None"])
def test_the_search_spares_what_is_no_test(code):
    assert not lines_that_test_a_dialect(code)


def test_every_dialect_can_be_asked_for():
    assert tuple(DIALECTS) == get_args(DialectName)
