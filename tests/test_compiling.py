import os
import subprocess
import sys

import numpy as np
from scipy.integrate import DOP853

from orbitdet.astro._kernels.integrator import DORMAND_PRINCE_8

# The notice is due at once, and the listener after ours holds the compiler until it has come.
CODE = """
import time
from numba.core import event
from orbitdet import _numeric, _vectors

class Wait(event.Listener):
    def on_start(self, _):
        while _numeric._notice.left_s == 0:
            time.sleep(0.001)

    def on_end(self, _):
        pass

_numeric._notice.left_s = 0
event.register("numba:compile", Wait())
_vectors.norm((1.0, 2.0, 2.0)), _vectors.scaled(2.0, (1.0, 2.0, 2.0))
"""


def test_compiling_is_announced_once_and_loading_is_not(tmp_path):
    command, environment = [sys.executable, "-c", CODE], os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    first, second = (subprocess.run(command, env=environment, capture_output=True, text=True, check=True) for _ in "12")
    assert first.stderr.count("is compiling") == 1 and second.stderr == ""


def test_the_integrators_tableau_is_scipys():
    expected = np.column_stack([np.vstack([DOP853.A, DOP853.B]), np.append(DOP853.C, 1.0)])
    np.testing.assert_allclose(DORMAND_PRINCE_8, expected, rtol=0, atol=1e-14)
