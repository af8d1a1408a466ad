"""The figures of a fit that was made straight from the samples."""

import numpy as np
from matplotlib.figure import Figure

from ...estimation.direct import DirectFit
from .plots import ALARM, BAND, INK, time_panels, to_png


def evidence_png(fit: DirectFit) -> bytes:
    figure, (each, summed), place = time_panels(2, fit.span_tai_ns)
    times, noise = place(fit.dwells_tai_ns), np.sqrt(np.arange(1, fit.used + 1))
    each.plot(times, 10 * np.log10(np.maximum(fit.snr, 0.01)), ".", color=INK, markersize=4)
    each.set_ylabel("SNR with\nnoise (dB)")
    summed.fill_between(times, -3 * noise, 3 * noise, color=BAND, linewidth=0)
    summed.plot(times, np.cumsum(fit.snr - 1), color=INK)
    summed.set_ylabel("sum above\nnoise")
    return to_png(figure)


def surfaces_png(fit: DirectFit) -> bytes:
    figure, (radius, angle) = Figure(figsize=(7.5, 3.4), layout="constrained"), fit.parameters
    for axes, surface in zip(figure.subplots(1, len(fit.surfaces)), fit.surfaces, strict=True):
        extent = (*np.degrees(surface.zenith_angle_rad[[0, -1]]), *surface.radius_m[[0, -1]] / 1e3)
        level = np.sqrt(surface.total / max(surface.total.max(), 1e-300))
        image = axes.imshow(level, origin="lower", aspect="auto", extent=extent, vmin=0, vmax=1)
        axes.plot(angle.value, radius.value / 1e3, "o", markersize=14, fillstyle="none", color=ALARM)
        axes.set(xlabel="zenith angle (deg)", ylabel="radius (km)")
    figure.colorbar(image, label="correlation, relative to the peak")
    return to_png(figure)
