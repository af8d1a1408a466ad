"""Records over ZeroMQ, from flowgraphs to the estimator. The protocol is in docs/stream.md."""

from ..config.tables import StreamSettings
from .curve import write_key_pair
from .endpoints import DEFAULT_ENDPOINT
from .journal import Journal
from .listener import Listener
from .sender import Sender

__all__ = ["DEFAULT_ENDPOINT", "Journal", "Listener", "Sender", "StreamSettings", "write_key_pair"]
