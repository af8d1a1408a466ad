"""What all the models share: ports, a cable from the transmitter to the receivers, and a log of what went out."""

import time
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pmt
from gnuradio import gr

MOST_AHEAD = 1 << 16
NOISE = np.random.default_rng(5).normal(size=1 << 19).astype(np.float32).view(np.complex64)


class Board:
    """It has no pace of its own: its receivers wait for its transmitter, if that is open.

    Each receiver hears the transmitter `latency` samples late at the amplitude `direct`, and `echo` samples after
    that at `echo_gain`. A `sky` is a function of the samples' times and the tuning. `losses` maps the number of a
    sample to how many are lost there.
    """

    CHANNELS, BUFFER = (1, 1), 8192  # receivers and transmitters; the samples that are handed over at once
    SEPARATE_PHASES = False

    def __init__(self, latency=137, direct=0.4, echo=0, echo_gain=0.0, noise=1e-3, sky=None, losses=(), log=None):
        self.latency, self.direct, self.echo, self.echo_gain, self.noise = latency, direct, echo, echo_gain, noise
        self.sky, self.losses, self.log = sky, dict(losses), log
        self.crystal = 0.0  # by how much the sampling and the mixer are fast
        self.rx, self.tx = ([self.new_port(side) for _ in range(count)] for side, count in enumerate(self.CHANNELS))
        self.blocks, self.random = {}, np.random.default_rng(1)
        self.sent, self.sent_count, self.taken = np.zeros(1 << 23, np.complex64), 0, 0
        self.radiated = set()  # (channel, frequency, gain) of all that was not zeros
        self.is_transmitting = False
        self.may_deliver = lambda source: True

    def new_port(self, side):
        return SimpleNamespace(tuning=1e9, rate=1e6, gain=0.0, antenna="", bandwidth=0.0, phase=0.0, offset=0.0)

    def note(self, event):
        if self.log:
            with Path(self.log).open("a") as file:
                print(event, file=file)

    def retuned(self, port):
        port.phase = self.random.uniform(0, 2 * np.pi) if self.SEPARATE_PHASES else 0.0

    def lead(self):
        """How many samples were sent before the first was received."""
        return 0

    def stamp(self):
        """The device's time, as whole seconds and a fraction, of the next sample; None if it has no clock."""

    def reports(self, lost):
        return True

    def ready(self):
        room = min([at - self.taken for at in self.losses] + [self.BUFFER - self.taken % self.BUFFER])
        return min(room, self.sent_count - self.lead() - self.taken) if "sink" in self.blocks else room

    def hear(self, port, count):
        # The noise follows from the sample's number, however the scheduler cuts the stream.
        buffer, within = divmod(self.taken, self.BUFFER)
        channel = next(n for n, one in enumerate(self.rx) if one is port)
        first = np.random.default_rng([buffer, channel]).integers(len(NOISE) - self.BUFFER) + within
        heard = self.noise * NOISE[first : first + count]
        for delay, gain in ((self.latency, self.direct), (self.latency + self.echo, self.echo_gain)):
            if "sink" in self.blocks and gain:
                places = self.lead() + self.taken - delay + np.arange(count)
                heard = heard + gain * np.exp(1j * port.phase) * self.sent.take(places, mode="wrap") * (places >= 0)
        if self.sky:
            fast = 1 + self.crystal
            heard = heard + self.sky(self.taken / port.rate / fast, 1 / port.rate / fast, count, port.tuning * fast)
        return heard


class Source(gr.sync_block):
    def __init__(self, board, ports):
        super().__init__("source", None, [np.complex64] * len(ports))
        for index in range(len(ports)):
            self.set_min_output_buffer(index, 1 << 19)
        self.board, self.ports, self.must_tag = board, ports, True
        board.blocks["source"] = self  # GNU Radio does not keep a Python block alive

    def work(self, _, outputs):
        board = self.board
        if lost := board.losses.pop(board.taken, 0):
            board.taken, self.must_tag = board.taken + lost, board.reports(lost)
        # The scheduler leaves a source that gives nothing alone for a quarter of a second, so wait here first.
        for _ in range(100):
            if board.may_deliver(self) and (count := min(len(outputs[0]), board.ready())) > 0:
                break
            time.sleep(5e-4)
        else:
            return 0
        for index, (output, port) in enumerate(zip(outputs, self.ports, strict=True)):
            output[:count] = board.hear(port, count)
            # usrp_source_impl.cc and gr-soapy's source_impl.cc, work(): tags follow the start and each overflow.
            tags = {"rx_rate": pmt.from_double(port.rate), "rx_freq": pmt.from_double(port.tuning)}
            if (stamp := board.stamp()) is not None:
                tags["rx_time"] = pmt.make_tuple(pmt.from_uint64(int(stamp[0])), pmt.from_double(stamp[1]))
            for key, value in tags.items() if self.must_tag else ():
                self.add_item_tag(index, self.nitems_written(index), pmt.intern(key), value)
        board.taken, self.must_tag = board.taken + count, False
        return count


class Sink(gr.sync_block):
    def __init__(self, board, ports):
        super().__init__("sink", [np.complex64] * len(ports), None)
        self.board, self.ports = board, ports
        board.blocks["sink"] = self

    def stop(self):
        self.board.is_transmitting = False
        self.board.note("stopped")
        return True

    def work(self, inputs, _):
        board = self.board
        # Once the receiver has gone, a real transmitter would still take its samples.
        has_ended = board.blocks["source"].detail().done()
        if (
            count := min(len(inputs[0]), MOST_AHEAD + (not has_ended) * (board.lead() + board.taken - board.sent_count))
        ) <= 0:
            time.sleep(2e-4)
            return 0
        if not board.is_transmitting:
            board.note("transmitting")
        board.is_transmitting = True
        for samples, port in zip(inputs, self.ports, strict=True):
            if samples[:count].any():
                board.radiated.add((next(n for n, one in enumerate(board.tx) if one is port), port.tuning, port.gain))
        board.sent.put(board.sent_count + np.arange(count), sum(samples[:count] for samples in inputs), mode="wrap")
        board.sent_count += count
        return count
