"""A small scenario, and the means to run blocks and flowgraphs on it."""

import json
import threading

import pmt
import zmq
from gnuradio import blocks, gr

from orbitdet.astro import format_utc, parse_time

START = parse_time("2025-03-14T09:10:00Z")
RATE_HZ, DWELL, DWELLS, CHANNELS = 50_000.0, 1000, 6, 3
# A satellite 1000 km above the pole, seen from near it, is in view at any time of day.
SCENARIO = f"""
[[station]]
name = "NORTH"
latitude_deg = 85
longitude_deg = 10
atmosphere = false

[radar]
station = "NORTH"
carrier_hz = 2e8
sample_rate_hz = {RATE_HZ}
dwell_s = 0.02
range_m = [900e3, 1800e3]
false_alarm_rate = 1e-6
elements_enu_m = [[0, 0, 0], [0.7, 0, 0], [0, 0.7, 0]]

[waveform]
bandwidth_hz = 40e3
period_s = 0.02

[source]
start = "{format_utc(START)}"
duration_s = 101
dwell_interval_s = 20

[[target]]
semi_major_axis_m = 7360e3
inclination_deg = 88
true_anomaly_deg = 87
snr_db = 45
"""


def write_scenario_file(folder):
    (folder / "small.toml").write_text(SCENARIO)
    return folder / "small.toml"


def run_chain(*chain, max_items=None):
    """Run blocks in a row until they end by themselves."""
    top = gr.top_block()
    top.connect(*chain)
    top.run(*filter(None, [max_items]))


def records_of(*chain, max_items=None):
    sink = blocks.vector_sink_b()
    run_chain(*chain, sink, max_items=max_items)
    assert chain[-1].failure is None
    return [json.loads(line) for line in bytes(sink.data()).splitlines()]


def of_type(records, wanted):
    return [record for record in records if record["type"] == wanted]


def tag(offset, key, value):
    return gr.tag_utils.python_to_tag((offset, pmt.intern(key), value))


def tags_named(sink, key):
    """(offset, value) of each tag with that key that reached a vector sink."""
    return [(each.offset, pmt.to_python(each.value)) for each in sink.tags() if str(each.key) == key]


class Peer:
    """The listening end of a stream, which keeps every record and confirms the end."""

    def __init__(self):
        self.records = []
        self.heard, self._done = threading.Event(), threading.Event()
        self._socket = zmq.Context.instance().socket(zmq.ROUTER)
        self._socket.linger = 1000
        self._socket.bind("tcp://127.0.0.1:*")
        self.endpoint = self._socket.last_endpoint.decode()
        self._thread = threading.Thread(target=self._serve)

    def __enter__(self):
        self._thread.start()
        return self

    def __exit__(self, *_):
        self._done.set()
        self._thread.join()
        self._socket.close()

    def _serve(self):
        while not self._done.is_set():
            if self._socket.poll(20):
                connection, message = self._socket.recv_multipart()
                self.records.append(record := json.loads(message))
                self.heard.set()
                if record["type"] == "end":
                    reply = {**record, "type": "ack", "next": record["sent"], "ended": True}
                    self._socket.send_multipart([connection, json.dumps(reply).encode()])
