"""The live view's process. It reads a `LiveView`'s messages from standard input, and redraws when there is news."""

import json
import os
import sys
import threading
import time
from typing import Any

from ..._collector import collect_rarely

_TOOLKITS = ("qtagg", "tkagg", "gtk3agg", "macosx")
_POLL_MS = 100
_REST_PER_DRAWING = 3  # so that drawing takes at most a quarter of a core


def main() -> None:
    collect_rarely()
    figure = _open_window()
    # Only now, so that a window that cannot open says so at once.
    from matplotlib import pyplot

    from ...config.scenario import Scenario
    from .history import History
    from .panels import draw

    history = History(Scenario.model_validate(json.loads(sys.stdin.readline())["scenario"]))
    lock, has_news, due_s = threading.Lock(), threading.Event(), 0.0

    def read() -> None:
        try:
            for line in sys.stdin:
                with lock:
                    history.add(json.loads(line))
                has_news.set()
        finally:
            # The estimator was killed, and nobody asked for the window to stay.
            if not history.is_over:
                os._exit(1)

    def refresh() -> None:
        nonlocal due_s
        if has_news.is_set() and (started_s := time.monotonic()) >= due_s:
            has_news.clear()
            with lock:
                draw(figure, history)
            figure.canvas.draw()
            due_s = time.monotonic() + min(_REST_PER_DRAWING * (time.monotonic() - started_s), 2.0)

    has_news.set()
    threading.Thread(target=read, daemon=True).start()
    timer = figure.canvas.new_timer(interval=_POLL_MS, callbacks=[(refresh, (), {})])
    timer.start()
    pyplot.show()
    # The reader may hold standard input's lock, which an orderly exit would wait for.
    os._exit(0)


def _open_window() -> Any:
    from matplotlib import pyplot

    pyplot.rcParams.update({"toolbar": "none", "font.size": 9})
    causes = []
    for toolkit in _TOOLKITS:
        try:
            pyplot.switch_backend(toolkit)
            return pyplot.figure("orbitdet live view", figsize=(9, 5.2), dpi=100)
        except (ImportError, RuntimeError) as error:
            causes.append(str(error))
    # Matplotlib's word for a display that it could not connect to.
    if any("headless" in cause for cause in causes):
        sys.exit(f"the display {os.environ.get('DISPLAY') or os.environ.get('WAYLAND_DISPLAY')} cannot be opened")
    sys.exit("there is no GUI toolkit; install PyQt5 (on Debian or Ubuntu: sudo apt install python3-pyqt5.qtsvg)")


if __name__ == "__main__":
    main()
