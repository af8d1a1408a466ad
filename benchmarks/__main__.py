"""Prints a table of the benchmarks named on the command line, or of all of them."""

import importlib
import pkgutil
import sys
from pathlib import Path

from ._rows import MissingPeerError

known = [module.name for module in pkgutil.iter_modules([str(Path(__file__).parent)]) if module.name[0] != "_"]
if unknown := set(sys.argv[1:]) - set(known):
    sys.exit(f"no benchmark is called {', '.join(sorted(unknown))}; choose from {', '.join(known)}")
for name in sys.argv[1:] or known:
    print(name)
    try:
        for row in importlib.import_module(f"benchmarks.{name}").measure():
            print(f"  {row}", flush=True)
    except MissingPeerError as error:
        print(f"  {error}")
