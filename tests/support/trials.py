"""Trials for the study runner, which its workers must be able to import."""

import os
import signal
from functools import partial

import numpy as np

from orbitdet import InputError
from orbitdet.studies import conduct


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
