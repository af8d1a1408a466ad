"""What a study works with: trials to run, and rows and figures to fill."""

import json
import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

from .._files import write_text
from .._paths import converts_paths
from .runner import Runner

STUDY_FORMAT = 1
WORKED_OUT_APART = "a separate calculation of the published model, made once without this library; or 6, for NEES"


@dataclass(frozen=True)
class Row:
    """One figure of a study, with its `name` and `unit`: as `published`, as `expected` from theory, and as `measured`.

    `holds` says whether the measured value meets the `criterion`, and is None where there is nothing to hold it to.
    `source` says where the published and expected values come from.
    """

    name: str
    unit: str
    published: float | None
    expected: float | None
    measured: float | None
    holds: bool | None
    criterion: str = ""
    source: str = ""  # of the published and the expected figure, and how ours was made if not as `fit` would


@dataclass
class Section:
    title: str
    text: str
    rows: list[Row] = field(default_factory=list)
    figures: list[tuple[Path, str]] = field(default_factory=list)  # with their captions
    expected: str = ""
    method: str = ""


class Study:
    """The results of the study `name`, as sections of rows and figures. New ones go into the latest section.

    `conduct` makes it. Plots are saved in `folder`, and `runner` runs the jobs. `trials`, unless it is None, replaces
    every default number of trials.
    """

    @converts_paths
    def __init__(self, name: str, folder: Path, runner: Runner, trials: int | None) -> None:
        self.name, self.folder, self.seed = name, folder, runner.seed
        self._runner, self._trials = runner, trials
        self.sections: list[Section] = []
        self._published = self._expected = ""

    @property
    def rows(self) -> list[Row]:
        """The rows of all the sections, in order."""
        return [row for section in self.sections for row in section.rows]

    def trials(self, default: int) -> int:
        """The number of trials that the user asked for, or else `default`."""
        return self._trials or default

    def repeat(self, label: str, trial: Callable[[int], Any], default_trials: int) -> list[Any]:
        """Call `trial` with a new seed each time, in parallel, and return the results as they read back from JSON.

        It is called `default_trials` times unless the user asked for another number. `label` names the work in progress
        reports and in the checkpoint.
        """
        return self._runner.repeat(label, trial, self.trials(default_trials))

    def each(self, label: str, jobs: Sequence[Callable[[], Any]]) -> list[Any]:
        """Call each of `jobs` once, in parallel, and return the results. `label` is as for `repeat`."""
        return self._runner.each(label, jobs)

    def cite(self, published: str, expected: str) -> None:
        """Name where the `published` figures of all later rows come from, and how the `expected` ones were derived."""
        self._published, self._expected = published, expected

    def section(self, title: str, text: str = "", *, expected: str = "", method: str = "") -> None:
        """Start a section with a `title` and an opening `text`.

        `expected` takes the place of the cited derivation. `method` names an estimator other than the shipped one.
        """
        self.sections.append(Section(title, text, expected=expected, method=method))

    def row(
        self,
        name: str,
        unit: str,
        measured: float,
        *,
        published: float | None = None,
        expected: float | None = None,
        tolerance: float | None = None,
        at_least: float | None = None,
        at_most: float | None = None,
    ) -> None:
        """Record the figure `name`, `measured` in `unit`, beside any `published` and `expected` values.

        It holds if it meets every limit given: `at_least`, `at_most`, and `tolerance`, which is a share of `expected`,
        or without that of `published`.
        """
        checks, reference = {}, published if expected is None else expected
        if tolerance is not None and reference is not None:
            checks[f"within {100 * tolerance:.3g}% of {reference:.6g}"] = abs(measured - reference) <= tolerance * abs(
                reference
            )
        if at_least is not None:
            checks[f"at least {at_least:.6g}"] = measured >= at_least
        if at_most is not None:
            checks[f"at most {at_most:.6g}"] = measured <= at_most
        numbers = (
            None if value is None or not math.isfinite(value) else float(value)
            for value in (published, expected, measured)
        )
        published, expected, value = numbers
        section, holds = self.sections[-1], all(checks.values()) if checks else None
        origins = {
            "Published": self._published * (published is not None),
            "Expected": (section.expected or self._expected) * (expected is not None),
            "Measured": section.method,
        }
        source = " ".join(f"{kind}: {text}." for kind, text in origins.items() if text)
        section.rows.append(Row(name, unit, published, expected, value, holds, ", ".join(checks), source))

    @contextmanager
    def figure(
        self, name: str, caption: str, rows: int = 1, columns: int = 1, height_in: float = 3.6, **options: Any
    ) -> Iterator[Any]:
        """Give the Matplotlib axes of a figure to draw on, and afterwards save it as `name`.png with its `caption`.

        It has `rows` by `columns` panels, each `height_in` inches high. `options` go to `Figure.subplots`.
        """
        from matplotlib.figure import Figure  # imported late, since the workers draw nothing

        figure = Figure(figsize=(10 if columns > 1 else 7, height_in * rows), layout="constrained")
        yield figure.subplots(rows, columns, **options)
        figure.savefig(self.folder / f"{name}.png", dpi=100)
        self.sections[-1].figures.append((self.folder / f"{name}.png", caption))

    @converts_paths
    def write_json(self, path: Path) -> None:
        """Write the study's name, seed and rows to the file `path`."""
        content = {
            "format": STUDY_FORMAT,
            "study": self.name,
            "seed": self.seed,
            "rows": [asdict(row) for row in self.rows],
        }
        write_text(path, json.dumps(content, indent=1) + "\n")
