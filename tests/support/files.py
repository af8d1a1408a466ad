"""Scratch files for property tests, which cannot share pytest's per-test folder between examples."""

import itertools
import tempfile
from pathlib import Path

from orbitdet.astro import Station
from orbitdet.config.scenario import Scenario

_FOLDER = tempfile.TemporaryDirectory()
_NUMBERS = itertools.count()


def saved(text, encoding="utf-8", newline="\n"):
    """A new file whose name says nothing of its format."""
    path = Path(_FOLDER.name) / f"file{next(_NUMBERS)}"
    path.write_text(text, encoding=encoding, newline=newline)
    return path


def network_of(*names):
    return Scenario(station=[Station(name=name, latitude_deg=50, longitude_deg=10) for name in names])
