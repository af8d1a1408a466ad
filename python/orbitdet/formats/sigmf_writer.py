"""Writing SigMF recordings, under the public import path."""

from .sigmf.writer import RecordingWriter

__all__ = ["RecordingWriter"]
