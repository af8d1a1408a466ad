import signal

import pytest

from orbitdet import OrbitdetError, OrbitdetWarning
from orbitdet.cli import terminal


def test_a_warning_is_one_plain_line_shown_once(capsys):
    terminal.show_warning("the \x1b[31mbattery is low", OrbitdetWarning, "file.py", 3)
    terminal.say("warning: the \x1b[31mbattery is low")
    assert capsys.readouterr().err == "warning: the ?[31mbattery is low\n"


def test_one_signal_asks_to_stop_and_a_later_one_insists(monkeypatch):
    monkeypatch.setattr(terminal, "_SAME_SIGNAL_S", -1.0)
    with pytest.raises(OrbitdetError, match="twice"), terminal.stop_on_signal() as stop:
        signal.raise_signal(signal.SIGTERM)
        assert stop.is_set()
        signal.raise_signal(signal.SIGINT)
