"""The failures that users are told about, and the exit status of each."""

import warnings
from pathlib import Path


class OrbitdetError(Exception):
    """A failure whose message is meant for the user."""

    exit_status = 1


class InputError(OrbitdetError, ValueError):
    """Bad input. The message gives the `cause`, after the file's `path` and the `line` where those are known."""

    exit_status = 2

    def __init__(self, cause: str, path: Path | str | None = None, line: int | None = None) -> None:
        super().__init__(located(cause, path, line))
        self.cause, self.path, self.line = cause, path, line


class NoResultError(OrbitdetError):
    """Sound input that does not lead to a trustworthy result."""


class OrbitdetWarning(UserWarning):
    """Something that the user should know, although the work goes on."""


def located(cause: str, path: Path | str | None, line: int | None) -> str:
    if path is None:
        return cause
    return f"{path}: {cause}" if line is None else f"{path}, line {line}: {cause}"


def warn(cause: str, path: Path | str | None = None, line: int | None = None) -> None:
    warnings.warn(located(cause, path, line), OrbitdetWarning, stacklevel=2)
