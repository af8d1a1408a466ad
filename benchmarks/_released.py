"""The first release, as a peer to be timed in the same run."""

import compileall
import os
import subprocess
import sys
from pathlib import Path

from ._rows import MissingPeerError

COMMIT = "be58257"
_REPOSITORY = Path(__file__).parents[1]


def environment() -> dict[str, str]:
    """Variables under which this interpreter imports that release. It is unpacked in the venv, once."""
    folder = Path(sys.prefix) / COMMIT
    if not folder.is_dir():
        archive = subprocess.run(["git", "-C", _REPOSITORY, "archive", COMMIT], capture_output=True)
        if archive.returncode:
            raise MissingPeerError(f"the commit {COMMIT}")
        folder.mkdir()
        subprocess.run(["tar", "-x", "-C", folder], input=archive.stdout, check=True)
        compileall.compile_dir(folder, quiet=1)  # as the set-up does for ours
        # An editable installation finds each package through this table.
        (folder / "sitecustomize.py").write_text(
            "import sys\n"
            "for name, finder in list(sys.modules.items()):\n"
            "    if name.startswith('__editable___orbitdet'):\n"
            "        for key, path in finder.MAPPING.items():\n"
            f"            finder.MAPPING[key] = path.replace({str(_REPOSITORY)!r}, {str(folder)!r})\n"
        )
    return os.environ | {"PYTHONPATH": str(folder)}
