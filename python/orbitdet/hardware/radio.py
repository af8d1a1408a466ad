"""The `[radio]` table."""

from ..settings import Positive, Settings


class RadioSettings(Settings):
    """The device or the sample stream behind a source of the kind uhd, soapy, zeromq or virtual."""

    table = "radio"

    transmit: bool = False
    receive_endpoint: str | None = None
    transmit_endpoint: str | None = None
    wait_s: Positive = 60.0
    silence_s: Positive = 10.0
