"""The shape of the source: imports run one way, and the wheel has every package."""

import ast
import tomllib
from pathlib import Path

import networkx as nx

ROOT = Path(__file__).parent.parent
SOURCES = [path for top in ("shipgrid", "agents", "scenarios", "dashboards") for path in (ROOT / top).rglob("*.py")]


def module_name(path):
    parts = path.relative_to(ROOT).with_suffix("").parts
    return ".".join(("shipgrid", *parts[parts[0] == "shipgrid" :])).removesuffix(".__init__")


def test_no_files_import_each_other_even_in_a_ring_or_inside_a_function():
    files = {module_name(path): path for path in SOURCES if path.name != "__init__.py"}
    imports = nx.DiGraph()
    for name, path in files.items():
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom):
                named = {node.module, *(f"{node.module}.{alias.name}" for alias in node.names)}
                imports.add_edges_from((name, other) for other in named & files.keys())
    assert imports.number_of_edges() > len(files)
    assert list(nx.simple_cycles(imports)) == []


def test_the_wheel_lists_every_package():
    listed = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]["packages"]
    assert sorted(listed) == sorted(module_name(path) for path in SOURCES if path.name == "__init__.py")
