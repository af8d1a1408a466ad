import json
import subprocess
import sys

import numpy as np
from gnuradio import blocks, gr, orbitdet

from support.flowgraphs import write_scenario_file


def test_the_widget_shows_the_last_map_with_its_peak_at_the_detection(tmp_path, monkeypatch):
    from PyQt5 import QtWidgets

    monkeypatch.setenv("QT_QPA_PLATFORM", "offscreen")
    application = QtWidgets.QApplication.instance() or QtWidgets.QApplication([])
    scenario, display, records = write_scenario_file(tmp_path), orbitdet.range_doppler_sink(), blocks.vector_sink_b()
    chain = [orbitdet.waveform_source(scenario, duration_s=1), orbitdet.echo_channel(scenario)]
    chain += [orbitdet.matched_filter(scenario), orbitdet.peak_search(scenario)]
    top, widget = gr.top_block(), display.qwidget()
    top.connect(*chain, records)
    top.msg_connect(chain[-1], "maps", display, "maps")
    top.run()
    widget.refresh()
    application.processEvents()
    assert not widget.grab().toImage().allGray()
    detection = json.loads(bytes(records.data()).splitlines()[0])
    image = widget.figure.axes[0].images[0]
    cells, (left, right, bottom, upper) = image.get_array(), image.get_extent()
    row, column = np.unravel_index(cells.argmax(), cells.shape)
    width_km, height_m_s = (right - left) / cells.shape[1], (upper - bottom) / cells.shape[0]
    assert abs(left + (column + 0.5) * width_km - detection["range_m"] / 1e3) < width_km
    assert abs(bottom + (row + 0.5) * height_m_s - detection["range_rate_m_s"]) < height_m_s
    display.set_top_db(33)
    widget.shown = None
    widget.refresh()
    assert image.get_clim() == (0, 33)


def test_importing_the_blocks_does_not_import_qt():
    check = "import sys; from gnuradio import orbitdet; print([name for name in sys.modules if 'PyQt' in name])"
    assert subprocess.run([sys.executable, "-c", check], capture_output=True, text=True).stdout == "[]\n"
