"""The library's folders import only those above them in docs/architecture.md, with no cycle and no GNU Radio."""

import ast
import graphlib
import re
from collections import Counter
from importlib.util import resolve_name

import pytest

from support.data import REPOSITORY

LIBRARY = REPOSITORY / "python" / "orbitdet"
ROWS = re.findall(r"^\| `([\w/]+)` \|", (REPOSITORY / "docs" / "architecture.md").read_text(), re.MULTILINE)
FOLDERS = [f"orbitdet.{row.replace('/', '.')}" for row in ROWS]
SHIMS = {f"orbitdet.formats.{name}" for name in ("scenario", "assembly", "measurement_source", "sigmf_writer")}
MODULES = {
    ".".join(path.relative_to(LIBRARY.parent).with_suffix("").parts).removesuffix(".__init__"): path
    for path in LIBRARY.rglob("*.py")
}


def imports(path):
    package = ".".join(path.relative_to(LIBRARY.parent).parts[:-1])
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            module = resolve_name("." * node.level + (node.module or ""), package)
            yield from (name if (name := f"{module}.{alias.name}") in MODULES else module for alias in node.names)


IMPORTS = {module: set(imports(path)) - {module} for module, path in MODULES.items()}


def is_in(module, folder):
    return f"{module}.".startswith(f"{folder}.")


def parent(module):
    return module.rpartition(".")[0]


def test_every_folder_has_its_place():
    packages = {module for module, path in MODULES.items() if path.name == "__init__.py"}
    ordered = {package for package in packages if parent(package) in set(map(parent, FOLDERS))}
    assert ordered == {*FOLDERS, "orbitdet.scenarios"}
    assert [path for path in MODULES.values() if not path.with_name("__init__.py").exists()] == []


@pytest.mark.parametrize("folder", FOLDERS)
def test_a_folder_imports_only_those_above_it(folder):
    below = [other for other in FOLDERS[FOLDERS.index(folder) + 1 :] if parent(other) == parent(folder)]
    # The doctor's probes are a script, which it runs in other processes to see whether GNU Radio imports.
    modules = [name for name in MODULES.keys() - SHIMS - {"orbitdet.session.doctor.probes"} if is_in(name, folder)]
    assert modules
    barred = ["gnuradio", "pmt", *SHIMS, *below]
    assert [(one, name) for one in modules for name in IMPORTS[one] if any(is_in(name, bar) for bar in barred)] == []


def test_no_modules_import_each_other_in_a_cycle():
    assert len(list(graphlib.TopologicalSorter(IMPORTS).static_order())) >= len(MODULES)


def test_no_folder_is_crowded():
    assert [folder for folder, count in Counter(path.parent for path in MODULES.values()).items() if count > 18] == []
