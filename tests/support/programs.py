"""The standard chain, or a flowgraph, run to its end in a process of its own."""

import os
import socket
import subprocess
import sys

from orbitdet.config.scenario import load_scenario, write_scenario
from support.flowgraphs import Peer, write_scenario_file

DEADLINE_S = 400


def small_scenario(folder, changes):
    return load_scenario(write_scenario_file(folder)).changed(changes)


def run_scenario(folder, scenario, *arguments, **variables):
    """Gives the status, the output and the records sent."""
    write_scenario(folder / "run.toml", scenario)
    with Peer() as peer:
        command = ["-m", "gnuradio.orbitdet.run", "--scenario", folder / "run.toml", "--endpoint", peer.endpoint]
        done = subprocess.run(
            [sys.executable, *command, *arguments],
            env=os.environ | variables,
            cwd=folder,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            timeout=DEADLINE_S,
        )
    assert "Traceback" not in done.stdout, done.stdout
    return done.returncode, done.stdout, peer.records


def free_endpoint():
    """For a stock ZeroMQ source, which connects before the sink that it reads has bound."""
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return f"tcp://127.0.0.1:{probe.getsockname()[1]}"
