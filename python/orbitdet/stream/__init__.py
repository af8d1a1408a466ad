"""Records over ZeroMQ, from flowgraphs to the estimator. The protocol is in docs/stream.md."""

from .endpoints import DEFAULT_ENDPOINT
from .journal import Journal
from .listener import Listener
from .sender import Sender

__all__ = ["DEFAULT_ENDPOINT", "Journal", "Listener", "Sender"]
