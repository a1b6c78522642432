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


def rust_uses(path):
    """The modules that a file names, as paths from the crate's root. Its tests may use any."""
    source = next(folder for folder in path.parents if folder.name == "src")
    module = tuple(path.relative_to(source).with_suffix("").parts)
    module = module[:-1] if path.stem in ("mod", "lib") else module
    code = re.sub(r"//.*", "", path.read_text(encoding="utf-8").partition("mod tests {")[0])
    named = re.findall(r"\b(crate|super)((?:::[a-z_]+)+)", code)
    used = {
        (*(module[:-1] if root == "super" else ()), *rest.split("::")[1:]) for root, rest in named
    }
    return module, used


def test_rust_imports_follow_the_flow_and_go_in_no_circle():
    flow = re.findall(r"^  (\w+)", PAGE.split("rust/core/src/\n")[1].split("\n\n")[0], re.MULTILINE)
    core = dict(map(rust_uses, (ROOT / "rust" / "core" / "src").rglob("*.rs")))
    assert {module[0] for module in core if module} == set(flow)
    assert ("sim", "draw", "node_set") in core["sim", "engines", "automaton"]
    for module, used in core.items():
        assert [name for name in used if flow.index(name[0]) > flow.index(module[0])] == []
    for crate in (core, dict(map(rust_uses, (ROOT / "rust" / "bindings").glob("src/*.rs")))):
        # A folder's own file and its parts may use each other.
        graph = {
            module: {
                name
                for name in used
                if name != module[: len(name)] and name[: len(module)] != module
            }
            for module, used in crate.items()
        }
        graphlib.TopologicalSorter(graph).prepare()


def test_the_architecture_page_names_only_what_exists():
    folders = (PACKAGE, ROOT / "rust", ROOT / "tests")
    files = [path.as_posix() for folder in folders for path in folder.rglob("*")]
    named = re.findall(r"`([\w/]+\.(?:py|rs))`", PAGE)
    assert len(named) > 40
    assert [name for name in named if not any(file.endswith(f"/{name}") for file in files)] == []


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
