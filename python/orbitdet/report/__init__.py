"""What a run shows its user. This is the only place where an estimate meets the truth."""

from .page import write_report
from .text import summary

__all__ = ["summary", "write_report"]
