"""pyproject.toml's import contracts compare siblings. This also finds a circle through a folder's `__init__`."""

import ast
from graphlib import TopologicalSorter

from support import ROOT


def test_no_module_is_in_a_circle_of_imports():
    paths = {
        ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): path
        for path in (ROOT / "credframe").rglob("*.py")
    }
    imports = {
        module: {
            inner if (inner := f"{node.module}.{name.name}") in paths else node.module
            for node in ast.walk(ast.parse(path.read_text("utf-8")))
            if isinstance(node, ast.ImportFrom) and node.module in paths
            for name in node.names
        }
        for module, path in paths.items()
    }
    imports["credframe"] = set()  # it loads its parts on first use
    assert set(TopologicalSorter(imports).static_order()) == set(paths)
