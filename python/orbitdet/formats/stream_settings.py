"""The `[stream]` table."""

from typing import Literal, Self

from pydantic import model_validator

from ..settings import FilePath, Settings


class StreamSettings(Settings):
    """How one host takes part in a stream. The keys are described in docs/stream.md."""

    table = "stream"

    mode: Literal["reliable", "publish"] = "reliable"
    publish: str | None = None
    spool_folder: FilePath | None = None
    secret_key: FilePath | None = None
    server_key: FilePath | None = None
    client_keys: tuple[FilePath, ...] = ()
    insecure: bool = False

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        has_peers = self.server_key is not None or bool(self.client_keys)
        if has_peers and self.secret_key is None:
            raise ValueError("server_key and client_keys need this host's own secret_key; `orbitdet keys` makes one")
        if self.secret_key is not None and not has_peers:
            raise ValueError(
                "secret_key needs client_keys, for an end that binds, or server_key, for one that connects"
            )
        if self.mode == "publish" and self.publish is None:
            raise ValueError('mode = "publish" needs publish, the endpoint at which to do so')
        return self
