"""What a run shows its user. This is the only place where an estimate meets the truth."""

from .orbit.page import write_report
from .orbit.text import summary

__all__ = ["summary", "write_report"]
