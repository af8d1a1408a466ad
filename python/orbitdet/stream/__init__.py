"""Records over ZeroMQ, from flowgraphs to the estimator. The protocol is in docs/stream.md."""

from .endpoints import DEFAULT_ENDPOINT
from .sender import Sender

__all__ = ["DEFAULT_ENDPOINT", "Sender"]
