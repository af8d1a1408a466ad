"""The output folder of a session, in which nothing earlier is lost or mixed with what is new."""

import fcntl
import hashlib
import itertools
import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from pathlib import Path

from ..._files import read_text, write_text
from ...config.scenario import Scenario, write_scenario
from ...errors import InputError, warn
from ...stream import Journal

JOURNAL = "detections.jsonl"
_ORBITS = tuple(f"orbit{number}.{kind}" for number in ("", "-[0-9]*") for kind in ("opm", "oem", "tle", "omm"))
RESULTS = ("result.json", "report.html", "residuals.csv", "positions.csv", *_ORBITS)
_OUTPUTS = (JOURNAL, "tracking.tdm", *RESULTS)
# Lies beside the journal until a listener has written its results. It holds the end records, and names the scenario.
_UNFINISHED = ".unfinished-{}.jsonl"
_MARK = "# The scenario as orbitdet ran it, with every option applied.\n"


@contextmanager
def claim_folder(
    folder: Path,
    scenario: Scenario,
    scenario_path: Path | None,
    outputs: Sequence[str] = _OUTPUTS,
    inputs: Sequence[Path] = (),
) -> Iterator[Path]:
    """Keep other sessions out, set earlier output aside, and yield the path of a copy of the scenario.

    `outputs` are patterns of what this session replaces. None of the `inputs` is moved.
    """
    with locked(folder):
        yield _prepare(folder, scenario, scenario_path, outputs, inputs)


@contextmanager
def claim_for_stream(
    folder: Path, scenario: Scenario, scenario_path: Path | None, can_resume: bool, awaits_more: Callable[[], bool]
) -> Iterator[tuple[Path, Journal]]:
    """As `claim_folder`, and yield the journal too: that of a listener which died here, if its scenario was the same.

    If the block ends without an exception, and `awaits_more` says no, the journal is finished, and the next session
    sets it aside.
    """
    # Keys and endpoints may be put right between two attempts.
    digest = hashlib.sha256(scenario.model_dump_json(exclude={"stream"}, exclude_defaults=True).encode()).hexdigest()
    path, unfinished = folder / JOURNAL, folder / _UNFINISHED.format(digest[:16])
    with locked(folder):
        resumes = can_resume and unfinished.is_file() and path.is_file()
        if not resumes:
            for stale in folder.glob(_UNFINISHED.format("*")):
                stale.unlink()
        copy = _prepare(folder, scenario, scenario_path, _OUTPUTS, [path] if resumes else [])
        with closing(Journal(path, resume=resumes)) as journal:
            if not can_resume:
                yield copy, journal
                return
            with closing(Journal(unfinished, resume=resumes)) as journal.ends:
                yield copy, journal
            if not awaits_more():
                unfinished.unlink(missing_ok=True)


def _prepare(
    folder: Path, scenario: Scenario, scenario_path: Path | None, outputs: Sequence[str], inputs: Sequence[Path]
) -> Path:
    copy = _place_for_scenario(folder, scenario_path)
    set_aside(folder, outputs, inputs, copy)
    write_scenario_copy(copy, scenario)
    return copy


def write_scenario_copy(path: Path, scenario: Scenario) -> None:
    write_scenario(path, scenario)
    write_text(path, _MARK + read_text(path))


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Make the folder, and keep other sessions out."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        handle = os.open(folder, os.O_RDONLY)
    except OSError as error:
        raise InputError(f"cannot be the output folder: {error.strerror}", folder) from None
    try:
        _lock(handle, folder)
        yield
    finally:
        os.close(handle)


def protect_inputs(folder: Path, outputs: Sequence[str], inputs: Sequence[Path]) -> None:
    """Refuse to start if an input lies where an output must go. Under another name, the result would be missed."""
    for path in (path for pattern in outputs for path in folder.glob(pattern) if _is_among(path, inputs)):
        raise InputError("is an input, and the output would replace it; choose another folder with --out", path)


def _is_among(path: Path, inputs: Sequence[Path]) -> bool:
    return any(path.resolve() == given.resolve() for given in inputs)


def _lock(handle: int, folder: Path) -> None:
    # Some network file systems have no locks, which is no reason to refuse to run.
    with suppress(OSError):
        try:
            fcntl.flock(handle, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise InputError("is in use by another orbitdet; choose another with --out", folder) from None


def _place_for_scenario(folder: Path, scenario_path: Path | None) -> Path:
    """`scenario.toml`, unless that is the user's own file."""

    def is_ours(path: Path) -> bool:
        if scenario_path is not None and path.resolve() == scenario_path.resolve():
            return False
        try:
            return read_text(path).startswith(_MARK)
        except InputError:
            return not path.exists()

    names = itertools.chain(["scenario.toml"], (f"scenario-{number}.toml" for number in itertools.count(2)))
    return next(folder / name for name in names if is_ours(folder / name))


def set_aside(folder: Path, outputs: Sequence[str], inputs: Sequence[Path], scenario_copy: Path | None = None) -> None:
    try:
        patterns = outputs if scenario_copy is None else (*outputs, scenario_copy.name)
        earlier = [path for pattern in patterns for path in folder.glob(pattern) if not _is_among(path, inputs)]
        if all(path == scenario_copy or path.stat().st_size == 0 for path in earlier):
            if folder / JOURNAL in earlier:
                (folder / JOURNAL).unlink()
            return
        numbers = (path.name.removeprefix("earlier-") for path in folder.glob("earlier-*"))
        shelf = folder / f"earlier-{1 + max((int(number) for number in numbers if number.isdecimal()), default=0)}"
        shelf.mkdir()
        for path in earlier:
            path.rename(shelf / path.name)
    except OSError as error:
        raise InputError(f"holds earlier output that cannot be moved: {error.strerror}", folder) from None
    warn(f"earlier output was moved to {shelf}")
