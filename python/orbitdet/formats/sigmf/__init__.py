"""Reading recordings of samples: SigMF, and through `open_recording` every other kind."""

from ..recordings.base import Capture
from .opening import open_recording
from .reader import Recording

__all__ = ["Capture", "Recording", "open_recording"]
