import inspect
import os
import re
import sys

import pytest
import yaml
from gnuradio import gr, orbitdet
from gnuradio.orbitdet import companion

from support.data import REPOSITORY

BLOCKS = [name for name in orbitdet.__all__ if inspect.isclass(getattr(orbitdet, name))]


@pytest.mark.parametrize("name", BLOCKS)
def test_every_setting_of_a_block_is_in_its_descriptor_its_help_and_the_manual(name):
    block = getattr(orbitdet, name)
    descriptor = yaml.safe_load((REPOSITORY / "gr-orbitdet" / "grc" / f"orbitdet_{name}.block.yml").read_text())
    labels = {each["id"]: each["label"] for each in descriptor["parameters"] if each["id"] != "gui_hint"}
    assert issubclass(block, (gr.basic_block, gr.hier_block2))
    assert list(labels) == list(inspect.signature(block).parameters)
    manual = (REPOSITORY / "docs" / "blocks.md").read_text()
    for key, label in labels.items():
        assert re.search(rf"\$\{{[^}}]*\b{key}\b", descriptor["templates"]["make"])
        assert f"{label}: " in descriptor["documentation"]
        assert f"`{key}`" in manual


def test_companion_is_opened_under_this_interpreter_with_the_blocks_on_its_path(monkeypatch):
    started = []
    monkeypatch.setenv("DISPLAY", ":unused")
    monkeypatch.setenv("GRC_BLOCKS_PATH", "theirs")
    monkeypatch.setattr(os, "execv", lambda _, command: started.extend(command))
    companion.main(["replay"])
    assert (started[0], started[-1]) == (sys.executable, str(REPOSITORY.resolve() / "grc_flowgraphs" / "replay.grc"))
    assert os.environ["GRC_BLOCKS_PATH"] == f"{REPOSITORY.resolve()}/gr-orbitdet/grc:theirs"
