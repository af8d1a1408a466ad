"""Trials for the study runner, which its workers must be able to import."""

import os
import signal
from functools import partial
from types import SimpleNamespace

import numpy as np

from orbitdet import InputError
from orbitdet.studies import Study, conduct


def draw(seed):
    return np.random.default_rng(seed).random()


def logged(log, seed):
    with log.open("a") as file:
        file.write(f"{seed}\n")
    return draw(seed)


def refuse(_):
    raise InputError("bad", "file.toml", 3)


def die(_):
    os._exit(1)


def conduct_logged(folder, log, stall=False):
    def work(study):
        study.section("draws")
        study.row("mean", "", np.mean(study.repeat("draws", partial(logged, log), 40)))

    def progress(_, done, total):
        if stall and done >= total / 2:
            print("half way", flush=True)
            signal.pause()

    return conduct("logged", work, folder, progress=progress)


def part_of(part, folder=None, trials=None):
    """A part of a study, run in this process. It needs a folder if it draws."""
    runner = SimpleNamespace(
        seed=1,
        each=lambda _, jobs: [job() for job in jobs],
        repeat=lambda _, trial, count: list(map(trial, range(count))),
    )
    study = Study("part", folder, runner, trials)
    part(study)
    return study


def failures_of(part, folder=None):
    study = part_of(part, folder)
    assert any(row.holds for row in study.rows)
    return [row for row in study.rows if row.holds is False]
