import time

import pytest

from orbitdet.studies.workers import workers

# Writes the length of a result and none of its bytes, as a worker has done that ends while it sends one.
HALF_A_RESULT = """
import os, sys, time
frame = sys._getframe()
while "result_queue" not in frame.f_locals:
    frame = frame.f_back
os.write(frame.f_locals["result_queue"]._writer.fileno(), (1000).to_bytes(4, "big"))
sent.touch()
time.sleep(1000)
"""


def test_an_interruption_does_not_wait_for_the_rest_of_a_result(tmp_path):
    with pytest.raises(KeyboardInterrupt), workers(None) as (executor, _):
        job = executor.submit(exec, HALF_A_RESULT, {"sent": tmp_path / "sent"})
        while not (tmp_path / "sent").exists():
            assert not job.done()
            time.sleep(0.01)
        raise KeyboardInterrupt
    assert job.done()
