"""The command that makes keys for the stream."""

from pathlib import Path
from typing import Annotated

from typer import Argument


def keys(
    names: Annotated[list[Path], Argument(metavar="NAME...", help="One for each host, such as keys/estimator.")],
) -> None:
    """Make CURVE key pairs, for a stream between hosts."""
    from ..stream import write_key_pair

    for name in names:
        public, secret = write_key_pair(name.expanduser())
        print(f"{secret}: keep this on its host, as stream.secret_key")
        print(f"{public}: give this to the other end, as stream.server_key or one of stream.client_keys")
