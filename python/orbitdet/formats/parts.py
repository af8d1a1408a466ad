"""What every reader of tracking files hands back."""

from collections.abc import Hashable, Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import TypeVar

import numpy as np

from .._numeric import Integers
from ..observations import Observations

Key = TypeVar("Key", bound=Hashable)


@dataclass(frozen=True)
class Part:
    """Measurements over one link, the lines that name its stations, and what the file calls the object."""

    observations: Observations
    line: int
    transmitter_line: int | None = None
    object_name: str = ""
    object_id: str = ""


@dataclass
class Reading:
    """The measurements in a file, and what else it holds, by name, with the first line of each."""

    path: Path
    parts: list[Part] = field(default_factory=list)
    unused: dict[str, int] = field(default_factory=dict)
    headers: set[str] = field(default_factory=set)  # of a table, in small letters
    time_sigmas_s: dict[str, float] = field(default_factory=dict)  # that the file states, by station

    def skip(self, what: str, line: int) -> None:
        self.unused.setdefault(what, line)


def groups(keys: Iterable[Key]) -> Iterator[tuple[Key, Integers]]:
    """Each distinct key, in order of appearance, and the rows that have it."""
    numbers: dict[Key, int] = {}
    labels = np.fromiter((numbers.setdefault(key, len(numbers)) for key in keys), np.int64)
    rows = np.split(np.argsort(labels, kind="stable"), np.cumsum(np.bincount(labels)))
    return zip(numbers, rows, strict=False)
