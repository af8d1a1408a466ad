"""The built-in studies."""

import importlib
from collections.abc import Callable

from ..errors import InputError
from .study import Study

BUILT_IN = (
    "likelihood",
    "filters",
    "fence",
    "geosar",
    "passive",
    "realism",
)  # each is a package here, with a `conduct`


def built_in(name: str) -> Callable[[Study], None]:
    """The built-in study called `name`, as a function for `conduct`. Raises InputError for an unknown name."""
    if name not in BUILT_IN:
        raise InputError(f"no study is called {name!r}; choose from {', '.join(BUILT_IN)}")
    return importlib.import_module(f"{__package__}.{name}").conduct
