"""What each release promised is still there, and can be called as it could then."""

import json
from pathlib import Path

import pytest

from released.interface import interface
from support.data import REPOSITORY

RELEASES = {path.stem: json.loads(path.read_text()) for path in Path(__file__).parent.glob("*.json")}


@pytest.fixture(scope="module")
def today():
    return interface(REPOSITORY)


def breaks(old, new):
    """The ways in which a call that fitted the old signature would not fit the new."""
    if old is None:
        return []
    if new is None:
        return ["cannot be called"]
    kinds, positional = (
        {name: (kind, has_default) for name, kind, has_default in new},
        [one[0] for one in new if "POSITIONAL" in one[1]],
    )
    takes_any = any(kind == "VAR_KEYWORD" for kind, _ in kinds.values())
    found = [
        f"now needs {name}"
        for name, kind, has_default in new
        if not has_default and not kind.startswith("VAR") and [name, False] not in [[one[0], one[2]] for one in old]
    ]
    for place, (name, kind, _) in enumerate(old):
        if "POSITIONAL" in kind and positional[place : place + 1] != [name]:
            found.append(f"{name} has moved")
        elif name not in kinds and not takes_any:
            found.append(f"{name} is gone")
    return found


@pytest.mark.parametrize("release", RELEASES)
def test_flags_keys_scenarios_and_block_parameters_stay(release, today):
    assert sorted(set(RELEASES[release]["listed"]) - set(today["listed"])) == []


@pytest.mark.parametrize("release", RELEASES)
def test_names_and_signatures_stay(release, today):
    found = []
    for name, old in RELEASES[release]["names"].items():
        if (new := today["names"].get(name)) is None:
            found.append(f"{name} is gone")
            continue
        found += [f"{name}: {text}" for text in breaks(old["call"], new["call"])]
        for member, call in old.get("members", {}).items():
            texts = breaks(call, new["members"][member]) if member in new["members"] else ["is gone"]
            found += [f"{name}.{member}: {text}" for text in texts]
    assert found == []


def test_a_break_is_noticed():
    old = [["path", "POSITIONAL_OR_KEYWORD", False], ["seed", "KEYWORD_ONLY", True]]
    assert breaks(old, [*old, ["more", "KEYWORD_ONLY", True]]) == []
    assert breaks(old, [["more", "POSITIONAL_OR_KEYWORD", False], old[0]]) == [
        "now needs more",
        "path has moved",
        "seed is gone",
    ]
