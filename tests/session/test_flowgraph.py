import queue
import sys

import pytest

from orbitdet import OrbitdetError
from orbitdet.session._stream import flowgraph
from orbitdet.session._stream.flowgraph import FlowgraphProcess, gnuradio_command

NO_USB = "a GNU Radio block failed: no USB"


def aborting(*lines):
    return f"print(*{lines}, sep='\\n', flush=True); os.kill(os.getpid(), 6)"


@pytest.mark.parametrize(
    ("ending", "status", "message"),
    [
        ("print('error: bad key\\nerror:   on line 3'); sys.exit(2)", 2, "bad key\n  on line 3"),
        ("sys.exit(5)", 1, "exit status 5"),
        ("os.kill(os.getpid(), 9)", 1, "died of signal 9"),
        (aborting("terminate reached from thread id: 7f3Got std::runtime_error", "no USB", "0x7f1: (f)"), 1, NO_USB),
        (aborting("terminate called after throwing an instance of 'io_error'", "  what():  no USB"), 1, NO_USB),
    ],
)
def test_a_failure_keeps_its_message_and_status(ending, status, message):
    lines, program = [], f"import os, sys; print('warning: low'); {ending}"
    with FlowgraphProcess([sys.executable, "-c", program], lines.append) as child:
        child._process.wait()
    assert lines == ["warning: low"]
    assert message in str(child.failure()) and child.failure().exit_status == status


def test_a_flowgraph_that_will_not_stop_is_killed(monkeypatch):
    monkeypatch.setattr(flowgraph, "_GRACE_S", 0.01)
    lines, program = queue.Queue(), "import signal; signal.signal(15, signal.SIG_IGN); print('deaf'); signal.pause()"
    with FlowgraphProcess([sys.executable, "-c", program], lines.put) as child:
        assert lines.get(timeout=60) == "deaf"
        while child.is_running:
            child.stop()
    assert child.failure() is None


def test_without_gnu_radio_the_message_says_what_to_install(monkeypatch):
    monkeypatch.setattr(flowgraph, "find_spec", lambda name: None)
    with pytest.raises(OrbitdetError, match="apt install gnuradio"):
        gnuradio_command("run")
