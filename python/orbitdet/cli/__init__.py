"""The command line. Its modules import the library inside their functions, so that `--help` is instant."""

from .app import main

__all__ = ["main"]
