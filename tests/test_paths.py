"""Every public function that takes a path takes it as text too."""

import dataclasses
import inspect
import re
from collections.abc import Sequence
from pathlib import Path

import pydantic
import pytest

from orbitdet import InputError, session
from orbitdet._paths import converts_paths
from orbitdet.formats import read_catalogue, read_initial, read_tracking, write_tle
from orbitdet.formats.scenario import load_scenario
from released.interface import own_members, public_names
from support.data import REPOSITORY

EXAMPLES = REPOSITORY / "examples"


def public_functions():
    for thing in public_names(REPOSITORY).values():
        if not inspect.isclass(thing):
            yield thing
        elif not issubclass(thing, pydantic.BaseModel):  # which converts its own fields
            yield from own_members(thing).values()
            if not dataclasses.is_dataclass(thing):
                yield thing.__init__


def test_no_public_function_needs_a_path_object():
    annotations = {
        (function, name): str(annotation)
        for function in filter(inspect.isfunction, public_functions())
        for name, annotation in function.__annotations__.items()
        if name != "return"
    }
    strict = {key for key, text in annotations.items() if "Path" in text and not re.search(r"\bstr\b", text)}
    converting = converts_paths(lambda: None).__code__
    assert (session.fit, "folder") in strict
    assert [(function, name) for function, name in strict if function.__code__ is not converting] == []


def test_only_paths_are_converted():
    @converts_paths
    def given(path: Path, name: str, others: Sequence[Path] = (), *, spare: Path | None = None):
        return path, name, others, spare

    assert given("a", "b") == (Path("a"), "b", (), None)
    assert given("a", "b", iter(["c", Path("d")]), spare="e") == (Path("a"), "b", [Path("c"), Path("d")], Path("e"))
    assert given(name="b", path="a", others="cd", spare=None) == (Path("a"), "b", [Path("cd")], None)
    assert given(None, "b", None) == (None, "b", None, None)


def test_a_file_is_written_and_read_by_its_name(tmp_path):
    tle = read_catalogue(f"{EXAMPLES}/launch.tle")[0]
    write_tle(f"{tmp_path}/new/one.tle", tle)
    assert read_initial(f"{tmp_path}/new/one.tle").lines == tle.lines


def test_one_name_is_one_file_and_not_a_list_of_letters(tmp_path):
    with pytest.raises(InputError, match=r"absent\.tdm.*cannot be read"):
        read_tracking(f"{tmp_path}/absent.tdm")
    with pytest.raises(InputError, match=r"absent\.tdm.*cannot be read"):
        session.fit(f"{tmp_path}/absent.tdm", load_scenario("leo-pass"), str(tmp_path))
