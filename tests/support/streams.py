"""The two ends of a stream, for tests."""

import json
import time

import zmq

from orbitdet.formats.records import new_record


def detection(range_m=1e6, **fields):
    return new_record("detection", station="A", time="2025-03-14T09:10:00.123456789Z", range_m=range_m, **fields)


def send_plainly(endpoint, messages):
    with zmq.Context() as context, context.socket(zmq.DEALER) as client:
        client.linger = 20_000
        client.connect(endpoint)
        for message in messages:
            client.send(message if isinstance(message, bytes) else json.dumps(message).encode())


def receive_all(listener, journal, ends=1):
    received = []
    while sum(stream.ended for stream in listener.streams) < ends:
        batch = listener.receive(journal, 20)
        assert batch is not None
        received += batch
    return [part.values[0, 0] for part in received]


def await_acknowledgement(sender):
    while sender.acknowledged < sender.sent:
        time.sleep(0.001)


def await_subscription(sender, listener, journal):
    """What is published before a subscription arrives is lost, so repeat a notice until it is heard."""
    while not listener.streams:
        sender.notify(new_record("progress", dwells=0))
        listener.receive(journal, 0.01)


def saved(journal):
    return [json.loads(line) for line in journal.path.read_text().splitlines()]
