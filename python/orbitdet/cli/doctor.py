"""The `doctor` command."""

import runpy
from pathlib import Path

from ..errors import OrbitdetError


def doctor() -> None:
    """Check the installation, and say how to mend what is broken."""
    # By its path, because importing the package `session` needs NumPy to work.
    report = runpy.run_path(str(Path(__file__).parents[1] / "session" / "doctor" / "__init__.py"))["report"]
    if faults := report():
        raise OrbitdetError(f"the installation has {faults} fault{'s' * (faults > 1)}")
