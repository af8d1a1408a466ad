"""The results of finished trials, kept on disk so that a killed study carries on where it was."""

import hashlib
import json
from contextlib import suppress
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError


class Checkpoint:
    """One line of JSON for each finished batch. A line that a kill cut short is passed over."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._results: dict[str, dict[int, Any]] = {}
        for line in path.read_bytes().splitlines() if path.is_file() else ():
            with suppress(ValueError, TypeError):
                key, pairs = json.loads(line)
                self._results.setdefault(key, {}).update(pairs)

    def results(self, key: str) -> dict[int, Any]:
        """By the number of the trial."""
        return self._results.setdefault(key, {})

    def add(self, key: str, pairs: list[tuple[int, Any]]) -> None:
        line = json.dumps([key, pairs], default=lambda value: value.tolist())
        try:
            self._path.parent.mkdir(parents=True, exist_ok=True)
            with self._path.open("a") as file:
                file.write(f"\n{line}")
        except OSError as error:
            raise InputError(f"cannot be written: {error.strerror}", self._path) from None
        # Reading it back gives a result the same types, whether or not the study was resumed.
        self.results(key).update(json.loads(line)[1])

    def discard(self) -> None:
        self._path.unlink(missing_ok=True)


def fingerprint(*things: Any) -> str:
    """Changes with the things, and with the library's source, so that no stale result is reused."""
    with np.printoptions(threshold=2**62, precision=17):
        return hashlib.sha256(repr([_source_digest(), *map(_describe, things)]).encode()).hexdigest()[:24]


def _describe(thing: Any) -> Any:
    if isinstance(thing, partial):
        return _describe(thing.func), [*map(_describe, thing.args)], sorted(thing.keywords.items())
    if isinstance(thing, list | tuple):
        return [*map(_describe, thing)]
    return getattr(thing, "__qualname__", thing) if callable(thing) else thing


@cache
def _source_digest() -> str:
    sources = sorted(Path(__file__).parents[1].rglob("*.py"))
    return hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()
