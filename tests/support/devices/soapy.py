"""gr-soapy, and four of the drivers behind it. Each habit names the file and the function that show it."""

import math
from types import SimpleNamespace

from .board import Board, Sink, Source

RX, TX = 0, 1


def span(lowest, highest):
    return SimpleNamespace(minimum=lambda: lowest, maximum=lambda: highest)


def keys(text):
    return dict(pair.strip().split("=") for pair in text.split(",") if pair.strip())


class Block:
    """What gr-soapy adds to any driver: gnuradio/gnuradio, gr-soapy/lib/block_impl.cc."""

    def set_sample_rate(self, channel, rate):
        if not any(lowest <= rate <= highest for lowest, highest in self.board.RATES):
            raise ValueError(
                f"source: Unsupported sample rate ({rate:f}).  Rate must be in the range {self.board.RATES}"
            )
        self.board.set_rate(self.ports[channel], rate)

    def set_frequency(self, channel, frequency):
        self.board.tune(self.ports[channel], frequency)

    def set_gain(self, channel, *name_and_gain):
        # block_impl::set_gain logs a gain that is out of range, and keeps the old one.
        lowest, highest = self.board.GAINS[self.side]
        if lowest <= name_and_gain[-1] <= highest:
            self.ports[channel].gain = self.board.step_gain(name_and_gain[-1])
            self.board.note(f"{'rt'[self.side]}x gain {self.ports[channel].gain:g}")

    def set_antenna(self, channel, name):
        if name not in self.list_antennas(channel):
            raise ValueError(f"source: Antenna {name} at channel {channel} is not supported.")
        self.ports[channel].antenna = name

    def set_bandwidth(self, channel, width):
        self.ports[channel].bandwidth = self.board.step_bandwidth(width)

    def set_clock_source(self, name):
        raise ValueError(f"Invalid clock source ({name}).Valid clock sources: []")

    def set_gain_mode(self, channel, automatic):
        self.ports[channel].is_automatic = automatic

    def _nothing(self, *_):
        pass

    set_frequency_correction = set_dc_offset_mode = set_dc_offset = set_iq_balance = _nothing

    def get_gain_mode(self, channel):
        return self.ports[channel].is_automatic

    def get_setting_info(self):
        return []

    def has_gain_mode(self, _):
        return self.side == RX and self.board.HAS_AGC

    def list_antennas(self, _):
        return self.board.ANTENNAS[self.side]

    def get_gain_range(self, _):
        return span(*self.board.GAINS[self.side])

    def get_frequency_range(self, _):
        return [span(*self.board.TUNINGS)]

    def list_sensors(self, *channel):
        return list(self.board.sensors) if channel else []

    def read_sensor(self, _, name):
        return self.board.sensors[name]

    def get_sample_rate(self, channel):
        return self.ports[channel].rate

    def get_frequency(self, channel):
        return self.ports[channel].tuning

    def get_gain(self, channel):
        return self.ports[channel].gain

    def get_antenna(self, channel):
        return self.ports[channel].antenna

    def get_bandwidth(self, channel):
        return self.ports[channel].bandwidth


class SoapySource(Block, Source):
    side = RX


class SoapySink(Block, Sink):
    side = TX


class Driver(Board):
    MODULE, HAS_AGC, STREAM_ARGS, TUNE_ARGS = "soapy", False, (), ()

    def __init__(self, **world):
        super().__init__(**world)
        self.sensors = {}

    def module(self):
        return {"source": lambda *given: self.make(RX, *given), "sink": lambda *given: self.make(TX, *given)}

    def make(self, side, device, _type, count, _device_args, stream_args, tune_args, _settings):
        """The checks of block_impl's constructor."""
        ports = (self.rx, self.tx)[side]
        if keys(device)["driver"] != self.NAME:
            raise RuntimeError("SoapySDR::Device::make() no match")
        if count > len(ports):
            raise ValueError(f"source: Unsupported number of channels. Only  {len(ports)} channels available.")
        for kind, given, known in (("stream", stream_args, self.STREAM_ARGS), ("tune", tune_args[0], self.TUNE_ARGS)):
            for key in keys(given).keys() - set(known):
                raise ValueError(f"source: Unsupported {kind} argument {key} for channel 0")
        for port in ports[:count]:
            port.offset = float(keys(tune_args[0]).get("OFFSET", 0))
        self.open_stream(keys(stream_args))
        return (SoapySource, SoapySink)[side](self, ports[:count])

    def new_port(self, side):
        port = super().new_port(side)
        port.antenna, port.is_automatic = self.ANTENNAS[side][0], self.HAS_AGC
        return port

    def open_stream(self, arguments):
        pass

    def set_rate(self, port, rate):
        port.rate = rate

    def tune(self, port, frequency):
        port.tuning = frequency
        self.retuned(port)

    def step_gain(self, gain):
        return gain

    def step_bandwidth(self, width):
        return width


class RtlSdr(Driver):
    """pothosware/SoapyRTLSDR."""

    NAME, HAS_AGC, CHANNELS = "rtlsdr", True, (1, 0)
    ANTENNAS, GAINS = [["RX"]], [(0.0, 49.6)]
    TUNINGS = 24e6, 1764e6  # Settings.cpp, getFrequencyRange
    RATES = (225001, 300000), (900001, 3200000)  # Settings.cpp, getSampleRateRange
    STREAM_ARGS = "bufflen", "buffers", "asyncBuffs"  # Streaming.cpp, getStreamArgsInfo
    heeds_bufflen = True  # an early Streaming.cpp lists "bufflen", but its setupStream reads "buflen"

    def open_stream(self, arguments):
        # Streaming.cpp, rx_callback and acquireReadBuffer: nothing is handed over until a whole buffer is full.
        self.BUFFER = int(arguments.get("bufflen", 262144) if self.heeds_bufflen else 262144) // 2

    def stamp(self):
        # Streaming.cpp, rx_callback: `ticks` gains a buffer's length in bytes, so this clock runs twice as fast.
        return divmod(2 * self.taken / self.rx[0].rate, 1)


class HackRf(Driver):
    """pothosware/SoapyHackRF, HackRF_Settings.cpp."""

    NAME, BUFFER = "hackrf", 131072
    ANTENNAS = ["TX/RX"], ["TX/RX"]  # listAntennas; getFullDuplex is false, which gr-soapy does not pass on
    GAINS = (0.0, 116.0), (0.0, 61.0)
    TUNINGS = 0.0, 7250e6  # getFrequencyRange; getFrequency returns whatever setFrequency was given, even if it failed
    RATES = tuple((rate * 1e6,) * 2 for rate in range(1, 21))  # listSampleRates

    def step_gain(self, gain):
        return float(int(gain))  # setGain

    def step_bandwidth(self, width):
        return max(width, 1.75e6)  # setBandwidth and listBandwidths


class Pluto(Driver):
    """pothosware/SoapyPlutoSDR. It has no clock, and takes neither stream nor tuning arguments."""

    NAME, HAS_AGC = "plutosdr", True
    ANTENNAS, GAINS = [["A_BALANCED"], ["A"]], ((0.0, 73.0), (0.0, 89.0))  # PlutoSDR_Settings.cpp
    TUNINGS = 70e6, 6e9  # getFrequencyRange claims this, although the chip as sold covers 325 to 3800 MHz
    RATES = ((25e6 / 384, 61.44e6),)

    def new_port(self, side):
        port = super().new_port(side)
        # The constructor sets only the antennas, so the rest is as the last program left it.
        port.tuning, port.gain, port.bandwidth = 2.45e9, 79.0 if side else 71.0, 18e6
        return port

    def tune(self, port, frequency):
        # setFrequency drops the error of its write, and getFrequency reads the chip.
        if 325e6 <= frequency <= 3800e6:
            port.tuning = float(int(frequency))

    def set_rate(self, port, rate):
        port.rate = float(int(rate))  # setSampleRate
        self.BUFFER = 1 << math.ceil(math.log2(rate / 60))  # PlutoSDR_Streaming.cpp, set_buffer_size_by_samplerate

    def step_gain(self, gain):
        return float(int(gain))  # setGain

    def reports(self, lost):
        return False  # PlutoSDR_Streaming.cpp: readStreamStatus is not supported, and no read says overflow


class Lime(Driver):
    """myriadrf/LimeSuite, SoapyLMS7/Settings.cpp."""

    NAME, CHANNELS, TUNE_ARGS, SEPARATE_PHASES = "lime", (2, 2), ("OFFSET",), True
    ANTENNAS = ["NONE", "LNAH", "LNAL", "LNAW", "LB1", "LB2"], ["NONE", "BAND1", "BAND2"]  # listAntennas: no "RX"
    GAINS, TUNINGS, RATES = ((-12.0, 61.0), (-12.0, 64.0)), (0.0, 3.8e9), ((1e5, 65e6),)

    def __init__(self, **world):
        super().__init__(**world)
        self.sensors = {"lo_locked": True}

    def new_port(self, side):
        port = super().new_port(side)
        port.antenna = ("LNAL", "BAND1")[side]  # the constructor
        return port

    def set_rate(self, _, rate):
        # getSampleRate works the rate out from the fractional clock generator, which both directions share.
        steps = round(rate * 4096 / 30.72e6 * 2**20)
        for port in self.rx + self.tx:
            port.rate = steps * 30.72e6 / 2**20 / 4096

    def stamp(self):
        return divmod(self.taken / self.rx[0].rate, 1)
