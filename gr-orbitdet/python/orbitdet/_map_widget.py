"""The Qt widget of the range-Doppler sink."""

from collections.abc import Callable

from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PyQt5 import QtCore, QtGui, QtWidgets

from orbitdet._numeric import Floats
from orbitdet.astro import format_utc
from orbitdet.radar import RangeDopplerMap

_REFRESH_MS = 250
_DPI = 96
# Any lower, and noise alone would fill the colour scale and pass for a target.
_LOWEST_TOP_DB = 20.0


class MapWidget(QtWidgets.QWidget):
    """Polls for the latest map, so that only Qt's thread draws and a slow screen never holds up the stream."""

    def __init__(self, latest: Callable[[], RangeDopplerMap | None], top_db: Callable[[], float | None]) -> None:
        super().__init__()
        self.figure = Figure()
        # Matplotlib's own Qt canvas needs QtSvg, which GNU Radio's packages do not bring.
        self._canvas = FigureCanvasAgg(self.figure)
        self.setMinimumSize(640, 420)
        self._latest, self._top_db = latest, top_db
        self.shown: RangeDopplerMap | None = None
        self.figure.subplots_adjust(left=0.14, right=1.0, bottom=0.12, top=0.91)
        self._axes = self.figure.add_subplot(title="Waiting for a dwell", xlabel="Range (km)")
        self._axes.set_ylabel("Range rate (m/s)")
        self._axes.ticklabel_format(useOffset=False)
        self._image = self._axes.imshow([[0.0]], origin="lower", aspect="auto", interpolation="nearest")
        self._image.set_clim(0.0, top_db() or _LOWEST_TOP_DB)
        self.figure.colorbar(self._image, label="SNR (dB)")
        self._timer = QtCore.QTimer(self)
        self._timer.timeout.connect(self.refresh)
        self._timer.start(_REFRESH_MS)

    def refresh(self) -> None:
        latest = self._latest()
        if latest is None or latest is self.shown:
            return
        self.shown, peak_db = latest, float(latest.snr_db.max())
        self._image.set_data(latest.snr_db)
        self._image.set_extent((*_edges(latest.range_m / 1e3), *_edges(latest.range_rate_m_s)))
        self._image.set_clim(0.0, self._top_db() or max(self._image.get_clim()[1], peak_db))
        self._axes.set_title(f"{format_utc(latest.tai_ns, 2)}    strongest cell {peak_db:.1f} dB")
        self.update()

    def paintEvent(self, event: QtGui.QPaintEvent | None) -> None:
        self.figure.set_dpi(_DPI * self.devicePixelRatioF())
        self.figure.set_size_inches(self.width() / _DPI, self.height() / _DPI)
        pixels, (width, height) = self._canvas.print_to_buffer()
        painter = QtGui.QPainter(self)
        painter.drawImage(self.rect(), QtGui.QImage(pixels, width, height, QtGui.QImage.Format.Format_RGBA8888))
        painter.end()


def _edges(centres: Floats) -> tuple[float, float]:
    half_cell = (centres[-1] - centres[0]) / (len(centres) - 1) / 2 if len(centres) > 1 else 0.5
    return centres[0] - half_cell, centres[-1] + half_cell
