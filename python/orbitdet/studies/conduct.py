"""Running a study from start to finish."""

from collections.abc import Callable
from pathlib import Path

from threadpoolctl import threadpool_limits

from .._paths import converts_paths
from ..errors import InputError
from .checkpoint import Checkpoint
from .page import write_page
from .runner import Progress, Runner
from .study import Study
from .workers import workers


@converts_paths
def conduct(
    name: str,
    work: Callable[[Study], None],
    folder: Path,
    *,
    seed: int = 1,
    trials: int | None = None,
    scheduler: str | None = None,
    progress: Progress = lambda label, done, total: None,
) -> Study:
    """Run the study `name`: call `work` to fill it, then write `study.json`, the plots and `report.html` in `folder`.

    `seed` fixes all its random numbers, and `trials` replaces its own numbers of trials. `progress` is called with a
    label, the number of jobs done and their total. A study that was stopped carries on from its checkpoint. Raises
    InputError for a bad seed, number of trials or folder.

    Without the address of a Dask `scheduler`, trials run in a new process for each core, so a script that calls this
    needs the usual `if __name__ == "__main__":`.
    """
    if seed < 0 or (trials is not None and trials < 1):
        raise InputError("a study needs a seed of 0 or more, and at least one trial")
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"cannot be the output folder: {error.strerror}", folder) from None
    checkpoint = Checkpoint(folder / "checkpoint.jsonl")
    with workers(scheduler) as (executor, width), threadpool_limits(1):
        study = Study(name, folder, Runner(executor, width, checkpoint, seed, progress), trials)
        work(study)
    study.write_json(folder / "study.json")
    write_page(folder / "report.html", study)
    checkpoint.discard()
    return study
