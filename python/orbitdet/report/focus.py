"""The figures and the words of `orbitdet focus`."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from .._numeric import Floats
from ..design.focus import PointImage, RangeHistory

_FLOOR_DB = -30.0


def draw_images(row: Sequence[Any], images: Mapping[str, PointImage]) -> None:
    for axes, (name, image) in zip(row, images.items(), strict=True):
        extent = (*image.azimuth_m[[0, -1]], *image.ground_range_m[[0, -1]])
        level_db = 10 * np.log10(image.power + 1e-12)
        drawn = axes.imshow(level_db, extent=extent, origin="lower", aspect="auto", vmin=_FLOOR_DB, vmax=0)
        axes.set_title(f"{name}\npeak {abs(image.loss_db):.1f} dB down", fontsize=10)
        axes.set_xlabel("azimuth (m)")
        axes.locator_params(nbins=4)
    row[0].set_ylabel("ground range (m)")
    row[0].figure.colorbar(drawn, ax=row, label="dB from perfect focus")


def draw_histories(row: Sequence[Any], hours: Floats, histories: Mapping[str, RangeHistory], limit_m: float) -> None:
    for name, history in histories.items():
        row[0].plot(hours, (history.range_m - history.range_m[0]) / 1e3, label=name)
        if history.sigma_m is not None:
            row[1].semilogy(hours, history.sigma_m)
    row[0].set(xlabel="hours", ylabel="change of range (km)")
    row[0].legend(fontsize=8, ncols=2)
    if len(row) > 1:
        row[1].axhline(limit_m, color="black", linestyle="--", label="requirement")
        row[1].set(xlabel="hours", ylabel="range sigma (m)")
        row[1].legend()


def history_table(histories: Mapping[str, RangeHistory], limit_m: float) -> list[list[str]]:
    lines = [["site", "nearest (km)", "farthest (km)", "worst sigma (m)", "less its mean (m)", f"meets {limit_m:g} m"]]
    for name, (range_m, sigma_m, varying_m) in histories.items():
        lines.append([name, f"{range_m.min() / 1e3:.3f}", f"{range_m.max() / 1e3:.3f}"])
        if sigma_m is not None and varying_m is not None:
            verdict = "yes" if sigma_m.max() <= limit_m else "but for a bias" if varying_m.max() <= limit_m else "no"
            lines[-1] += [f"{sigma_m.max():.3g}", f"{varying_m.max():.3g}", verdict]
    return [line[: len(lines[-1])] for line in lines]
