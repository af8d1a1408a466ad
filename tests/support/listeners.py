"""`orbitdet listen` in processes that can be killed. They are forked from one that has paid for the imports."""

import json
import os
import signal
import subprocess
import sys
from contextlib import contextmanager, suppress
from pathlib import Path


class Listeners:
    """One at a time. Their standard output and error come as lines."""

    def __init__(self, parent):
        self._parent, self._pid, self.shown = parent, None, []

    def start(self, *arguments, hold=False):
        """Return the endpoint. With `hold`, it prints "held" and stops amid writing its results."""
        print(json.dumps([hold, "listen", *map(str, arguments)]), file=self._parent.stdin, flush=True)
        self.shown = []
        self._pid = int(self.await_line("pid "))
        return self.await_line("Listening on ")

    def await_line(self, start):
        for line in self._parent.stdout:
            self.shown.append(line)
            if line.startswith(start):
                return line.removeprefix(start).strip()
            assert not line.startswith("status "), "".join(self.shown)
        raise AssertionError("".join(self.shown))

    def wait(self):
        return int(self.await_line("status "))

    def stop(self):
        os.kill(self._pid, signal.SIGTERM)
        return self.wait()

    def kill(self):
        os.kill(self._pid, signal.SIGKILL)
        assert self.wait() == -signal.SIGKILL


@contextmanager
def forking_listeners():
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
    command = [sys.executable, "-P", Path(__file__)]
    with subprocess.Popen(command, **pipes, text=True, process_group=0) as parent:
        try:
            yield Listeners(parent)
        finally:
            with suppress(ProcessLookupError):
                os.killpg(parent.pid, signal.SIGKILL)


def _serve():
    from orbitdet.cli import main
    from orbitdet.session._output import outcome

    def stay(*_):
        os.write(1, b"held\n")
        signal.pause()

    def run(hold, *arguments):
        os.write(1, b"pid %d\n" % os.getpid())
        outcome.write_report = stay if hold else lambda *_: None
        try:
            main(list(arguments))
        except SystemExit as ending:
            sys.stdout.flush()
            return ending.code
        return 0

    for number, line in enumerate(sys.stdin):
        if number == 0:  # in this process, so that the others inherit the compiled code
            status = run(*json.loads(line))
        elif (pid := os.fork()) == 0:
            os._exit(run(*json.loads(line)))
        else:
            status = os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1])
        os.write(1, b"\nstatus %d\n" % status)


if __name__ == "__main__":
    _serve()
