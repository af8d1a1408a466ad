"""gr-uhd and a B210: EttusResearch/uhd, host/lib/usrp. Each habit names the file and the function that show it."""

import math
import time
from types import SimpleNamespace

from gnuradio import uhd as real

from .board import Board, Sink, Source

PLAIN_TYPES = {name: getattr(real, name) for name in ("time_spec", "stream_args", "tune_request", "ALL_MBOARDS")}


def span(lowest, highest):
    return SimpleNamespace(start=lambda: lowest, stop=lambda: highest)


def sensor(value):
    return SimpleNamespace(to_bool=lambda: value)


class Block:
    def start(self):
        self.board.start_stream(self)
        return True

    def set_samp_rate(self, rate):
        self.board.asked_rate = rate
        self.board.choose_clock(1)

    def set_clock_rate(self, rate, _):
        # multi_usrp.cpp, set_master_clock_rate: this turns auto_tick_rate off.
        self.board.fixed_clock = rate
        self.board.choose_clock(1)

    def set_center_freq(self, request, channel):
        # multi_usrp.cpp, tune_xx_subdev_and_dsp: a frequency out of range is clipped, without an error.
        port, frequency = self.ports[channel], getattr(request, "target_freq", request)
        port.tuning = min(max(frequency, 42e6), 6008e6)
        port.offset = getattr(request, "rf_freq", frequency) - frequency
        self.board.retuned(port)

    def set_gain(self, gain, channel):
        self.ports[channel].gain = gain
        self.board.note(f"{'rt'[isinstance(self, Sink)]}x gain {gain:g}")

    def set_normalized_gain(self, share, channel):
        self.set_gain(share * self.get_gain_range(channel).stop(), channel)

    def set_antenna(self, name, channel):
        if name not in self.get_antennas(channel):
            raise RuntimeError(f"ValueError: b200: unknown antenna option: {name}")  # b200_impl.cpp, update_antenna_sel
        self.ports[channel].antenna = name

    def set_bandwidth(self, width, channel):
        self.ports[channel].bandwidth = min(max(width, 200e3), 56e6)

    def set_time_now(self, spec, _):
        self.board.set_time(spec.get_real_secs())

    def set_start_time(self, spec):
        self.first = spec

    def set_clock_source(self, name, _):
        self.board.clock_source = name

    def _nothing(self, *_):
        pass

    set_command_time = clear_command_time = _nothing

    def get_mboard_sensor_names(self, _):
        return ["ref_locked"]

    def get_mboard_sensor(self, _name, _board):
        return sensor(self.board.has_reference)  # b200_impl.cpp, get_ref_locked

    def get_sensor_names(self, _):
        return ["lo_locked"]

    def get_sensor(self, _name, _channel):
        return sensor(self.board.has_lock)

    def get_usrp_info(self, _):
        return {"mboard_id": "B210"}

    def get_num_mboards(self):
        return 1

    def get_time_now(self, _):
        return real.time_spec(self.board.now_s())

    def get_samp_rate(self):
        return self.ports[0].rate

    def get_center_freq(self, channel):
        return self.ports[channel].tuning

    def get_gain(self, channel):
        return self.ports[channel].gain

    def get_antenna(self, channel):
        return self.ports[channel].antenna

    def get_bandwidth(self, channel):
        return self.ports[channel].bandwidth

    def get_antennas(self, _):
        return ["TX/RX"] if isinstance(self, Sink) else ["TX/RX", "RX2"]

    def get_gain_range(self, _):
        return span(0.0, 89.75 if isinstance(self, Sink) else 76.0)

    def get_freq_range(self, _):
        return span(42e6, 6008e6)


class UsrpSource(Block, Source):
    pass


class UsrpSink(Block, Sink):
    pass


class B210(Board):
    MODULE, CHANNELS, SEPARATE_PHASES = "uhd", (2, 2), True

    def __init__(self, **world):
        super().__init__(**world)
        self.asked_rate, self.fixed_clock, self.clock = 1e6, None, 16e6
        self.has_reference, self.has_lock, self.faults, self.stream_args = False, True, [], {}
        self.set_time(0.0)

    def module(self):
        makers = {"usrp_source": UsrpSource, "usrp_sink": UsrpSink}
        return PLAIN_TYPES | {name: lambda *given, kind=kind: self.make(kind, *given) for name, kind in makers.items()}

    def make(self, kind, address, stream_args, *_):
        ports = self.tx if kind is UsrpSink else self.rx
        if max(stream_args.channels) >= len(ports):  # multi_usrp.cpp, rx_chan_to_mcp
            raise RuntimeError(
                "LookupError: IndexError: multi_usrp: RX channel 2 out of range for configured RX frontends"
            )
        if "master_clock_rate=" in address:
            self.fixed_clock = float(address.split("master_clock_rate=")[1].split(",")[0])
        self.stream_args[kind] = stream_args.args.to_string()
        return kind(self, [ports[channel] for channel in stream_args.channels])

    def new_port(self, side):
        port = super().new_port(side)
        port.antenna, port.bandwidth = ("RX2", "TX/RX")[side], 56e6
        return port

    def set_time(self, seconds):
        self.ticks, self.set_at_s = seconds * self.clock, time.monotonic()

    def now_s(self):
        return self.ticks / self.clock + time.monotonic() - self.set_at_s

    def choose_clock(self, channels):
        """b200_io_impl.cpp, set_auto_tick_rate. Time is a count of ticks, so a new clock rescales it."""
        asked = self.fixed_clock or self.asked_rate * 2 ** math.floor(math.log2(61.44e6 / channels / self.asked_rate))
        # ad9361_device.cpp, _tune_bbvco: the clock is divided from a fractional multiple of 40 MHz.
        divider = 2 ** math.ceil(math.log2(672e6 / asked))
        ticks = self.now_s() * self.clock
        self.clock = round(asked * divider / 40e6 * 2088960) * 40e6 / 2088960 / divider
        self.set_time(ticks / self.clock)
        for port in self.rx + self.tx:
            port.rate = self.clock / round(asked / self.asked_rate)

    def start_stream(self, block):
        # b200_io_impl.cpp, get_rx_stream: the clock is chosen again, now for the number of channels.
        self.choose_clock(len(block.ports))
        if sum(len(one.ports) for one in self.blocks.values()) == 3:  # b200_impl.cpp, update_enables
            self.faults.append("b200: 2 RX 1 TX and 1 RX 2 TX configurations not possible")
        if hasattr(block, "first") and self.now_s() > block.first.get_real_secs() + 1e3:
            self.faults.append("the start is late")

    def ready(self):
        return 0 if self.faults else super().ready()

    def lead(self):
        source, sink = self.blocks["source"], self.blocks["sink"]
        return round((source.first - sink.first).get_real_secs() * self.rx[0].rate) if hasattr(sink, "first") else 0

    def stamp(self):
        now = self.blocks["source"].first + real.time_spec(self.taken / self.rx[0].rate)
        return now.get_full_secs(), now.get_frac_secs()
