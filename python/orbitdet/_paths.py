"""Letting the callers of public functions give a path as text, so that all other code can count on a `Path`."""

import functools
import inspect
import os
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import ParamSpec, TypeVar

_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")


def _as_path(given: object) -> object:
    # Anything else is left for the function to judge, since it may accept more than its annotation says.
    return Path(given) if isinstance(given, str | os.PathLike) else given


def _as_paths(given: object) -> object:
    # Text is a sequence too, and would be taken for one path to each letter.
    if isinstance(given, str | os.PathLike):
        return [Path(given)]
    return [_as_path(path) for path in given] if isinstance(given, Iterable) else given


_CONVERSIONS: dict[object, Callable[[object], object]] = {
    Path: _as_path,
    Path | None: lambda given: _as_path(given) if given else None,
    Sequence[Path]: _as_paths,
    Iterable[Path | str]: _as_paths,
}


def converts_paths(function: Callable[_Arguments, _Result]) -> Callable[_Arguments, _Result]:
    """Make `function` take text for each argument that is annotated as a path, and one path in place of several."""
    signature = inspect.signature(function)
    conversions = {
        name: _CONVERSIONS[parameter.annotation]
        for name, parameter in signature.parameters.items()
        if parameter.annotation in _CONVERSIONS
    }

    @functools.wraps(function)
    def converting(*args: _Arguments.args, **kwargs: _Arguments.kwargs) -> _Result:
        call = signature.bind(*args, **kwargs)
        for name in conversions.keys() & call.arguments.keys():
            call.arguments[name] = conversions[name](call.arguments[name])
        return function(*call.args, **call.kwargs)

    return converting
