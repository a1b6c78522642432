"""Imports follow the flow of data, and no room reads another's private members."""

import ast
import graphlib
import importlib.util
import re
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).parents[1]
PACKAGE = ROOT / "python" / "rwsn"
PAGE = (ROOT / "docs" / "architecture.md").read_text(encoding="utf-8")
# The manual's listing is the rule: each entry may import those above it.
FLOW = [
    "_core",
    "_released",
    *re.findall(
        r"^  (\w+)(?:/|\.py) ", PAGE.split("python/rwsn/\n")[1].split("\n\n")[0], re.MULTILINE
    ),
]
TREES = {
    ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts): ast.parse(
        path.read_text(encoding="utf-8")
    )
    for path in PACKAGE.rglob("*.py")
    if path.parent != PACKAGE or not path.name.startswith("__")
}


def room(module):
    return module.split(".")[1]


def imports(module):
    for node in ast.walk(TREES[module]):
        if isinstance(node, ast.ImportFrom) and node.level:
            name = "." * node.level + (node.module or "")
            source = importlib.util.resolve_name(name, module.rpartition(".")[0])
            for alias in node.names:
                inner = f"{source}.{alias.name}"
                yield inner if inner in TREES or source == "rwsn" else source


def test_no_import_goes_against_the_flow_or_in_a_circle():
    assert {room(module) for module in TREES} == set(FLOW) - {"_core"}
    graph = {module: set(imports(module)) for module in TREES}
    for module, used in graph.items():
        assert [name for name in used if FLOW.index(room(name)) > FLOW.index(room(module))] == []
    graphlib.TopologicalSorter(graph).prepare()


def test_no_room_reads_anothers_private_members():
    # Those of libraries.
    defined = {name: {"_replace", "_asdict", "_getframe", "_get_source"} for name in FLOW}
    read = []
    for module, tree in TREES.items():
        for node in ast.walk(tree):
            if isinstance(node, ast.FunctionDef):
                defined[room(module)].add(node.name)
            elif isinstance(node, ast.Attribute) and re.fullmatch(r"_[a-z]\w*", node.attr):
                if isinstance(node.value, ast.Name) and node.value.id == "self":
                    defined[room(module)].add(node.attr)
                else:
                    read.append((module, node.attr))
    assert len(read) > 10
    assert [(module, name) for module, name in read if name not in defined[room(module)]] == []


def test_rust_modules_import_in_no_circle():
    for folder in {path.parent for path in (ROOT / "rust").glob("*/src/**/*.rs")}:
        prefix = "crate" if folder.name == "src" else "super"
        graph = {
            path.stem: set(
                re.findall(
                    rf"^use {prefix}::([a-z_]+)", path.read_text(encoding="utf-8"), re.MULTILINE
                )
            )
            for path in folder.glob("*.rs")
        }
        graphlib.TopologicalSorter(graph).prepare()


def test_importing_rwsn_loads_no_heavy_library():
    heavy = {"polars", "scipy", "pydantic", "jinja2", "tqdm"}
    code = f"import sys, rwsn; print({heavy} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"


def test_text_files_are_opened_with_an_encoding():
    folders = (PACKAGE, ROOT / "tests", ROOT / "benches")
    for path in (path for folder in folders for path in folder.rglob("*.py")):
        for call in ast.walk(ast.parse(path.read_bytes())):
            name = getattr(getattr(call, "func", None), "attr", None)
            if name in ("read_text", "write_text") and len(call.args) == (name == "write_text"):
                assert call.keywords, f"{path}, line {call.lineno}"
