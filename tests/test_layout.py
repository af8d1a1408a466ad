"""Each folder imports only those above it in docs/architecture.md, and none imports GNU Radio."""

import ast
import re
from importlib.util import resolve_name

import pytest

from support.data import REPOSITORY

LIBRARY = REPOSITORY / "python" / "orbitdet"
ORDER = re.findall(r"^\| `(\w+)` \|", (REPOSITORY / "docs" / "architecture.md").read_text(), re.MULTILINE)


def imports(path):
    package = ".".join(path.relative_to(LIBRARY.parent).parts[:-1])
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            module = resolve_name("." * node.level + (node.module or ""), package)
            yield from (f"{module}.{alias.name}" for alias in node.names)


def test_every_folder_has_its_place_and_is_packaged():
    packages = {".".join(path.parent.relative_to(LIBRARY.parent).parts) for path in LIBRARY.rglob("__init__.py")}
    assert {name.split(".")[1] for name in packages - {"orbitdet"}} == {*ORDER, "scenarios"}
    assert [name for name in packages if f'"{name}",' not in (REPOSITORY / "pyproject.toml").read_text()] == []


@pytest.mark.parametrize("folder", ORDER)
def test_a_folder_imports_only_those_above_it(folder):
    barred = ("gnuradio.", "pmt", *(f"orbitdet.{name}." for name in ORDER[ORDER.index(folder) + 1 :]))
    # The doctor's probes are a script, which it runs in other processes to see whether GNU Radio imports.
    files = [path for path in (LIBRARY / folder).rglob("*.py") if path.name != "doctor_probes.py"]
    assert files
    assert [(path.name, name) for path in files for name in imports(path) if f"{name}.".startswith(barred)] == []
