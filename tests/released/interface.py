"""The public interface as JSON: names, signatures, fields, flags, scenario keys and block parameters.

Run in a checkout of a release, as `python interface.py ROOT > COMMIT.json`, it records what that release promised.
"""

import dataclasses
import enum
import importlib
import inspect
import json
import re
import sys
from pathlib import Path

import pydantic
import typer
import yaml


def public_names(root):
    """Each public name with what it stands for: those of docs/python.md, and the blocks."""
    rows = re.findall(r"^\| `(orbitdet[\w.]*)` \|([^|]*)\|", (root / "docs" / "python.md").read_text(), re.MULTILINE)
    modules = {module: re.findall(r"`(\w+)`", names) for module, names in rows}
    modules["gnuradio.orbitdet"] = importlib.import_module("gnuradio.orbitdet").__all__
    return {
        f"{module}.{name}": getattr(importlib.import_module(module), name)
        for module, names in modules.items()
        for name in names
    }


def own_members(thing):
    """The public methods and properties that a class has from the project."""
    ours = [base for base in reversed(thing.__mro__) if "orbitdet" in base.__module__]
    return {
        name: member
        for base in ours
        for name, member in vars(base).items()
        if name[0] != "_" and not name.startswith("model_")
    }


def signature(function):
    """Each argument as its name, its kind, and whether it has a default."""
    try:
        parameters = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        return None
    return [[one.name, one.kind.name, one.default is not one.empty] for one in parameters if one.name != "self"]


def _described(thing):
    if not inspect.isclass(thing):
        return {"call": signature(thing) if inspect.isfunction(thing) else None}
    members = {
        name: signature(getattr(thing, name))
        if inspect.isroutine(getattr(thing, name, None)) and callable(getattr(thing, name))
        else None
        for name in own_members(thing)
    }
    if issubclass(thing, pydantic.BaseModel):
        return {"call": None, "members": members | dict.fromkeys(thing.model_fields)}
    if dataclasses.is_dataclass(thing):
        members |= dict.fromkeys(field.name for field in dataclasses.fields(thing) if field.name[0] != "_")
    return {"call": None if issubclass(thing, enum.Enum) else signature(thing), "members": members}


def _keys(table):
    for name, field in table.model_fields.items():
        yield name
        for inner in (field.annotation, *getattr(field.annotation, "__args__", ())):
            if inspect.isclass(inner) and issubclass(inner, pydantic.BaseModel):
                yield from (f"{name}.{key}" for key in _keys(inner))


def interface(root):
    from orbitdet.cli.app import app
    from orbitdet.formats.scenario import Scenario, built_in_scenarios

    commands = typer.main.get_command(app).commands.items()
    descriptors = [yaml.safe_load(path.read_text()) for path in sorted(root.glob("gr-orbitdet/grc/*.block.yml"))]
    return {
        "names": {name: _described(thing) for name, thing in public_names(root).items()},
        "listed": sorted(
            [
                *(
                    f"flag {name} {flag}"
                    for name, command in commands
                    for one in command.params
                    for flag in one.opts
                    if flag[0] == "-"
                ),
                *(f"key {key}" for key in _keys(Scenario)),
                *(f"scenario {name}" for name in built_in_scenarios()),
                *(
                    f"block {one['id']} {parameter['id']}"
                    for one in descriptors
                    for parameter in one.get("parameters", ())
                ),
                *(f"flowgraph {path.name}" for path in root.glob("grc_flowgraphs/*.grc")),
            ]
        ),
    }


if __name__ == "__main__":
    found = interface(Path(sys.argv[1]))
    names = ",\n".join(f"{json.dumps(name)}: {json.dumps(value)}" for name, value in found["names"].items())
    print(f'{{"names": {{\n{names}\n}},\n"listed": {json.dumps(found["listed"], indent=0)}}}')
