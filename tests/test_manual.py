"""The manual's examples run, its links lead somewhere, and it names everything that users can set or import."""

import importlib
import os
import re
import shlex
import shutil
import subprocess
import sys
from contextlib import closing
from typing import get_args

import pytest
import typer

from orbitdet.cli.app import app
from orbitdet.config.scenario import Scenario, built_in_scenarios, load_scenario, write_scenario
from orbitdet.session._stream.reception import Reception
from orbitdet.stream import Journal, Listener
from support.data import REPOSITORY, case

PAGES = {path.name: path.read_text() for path in [REPOSITORY / "README.md", *sorted(REPOSITORY.glob("docs/*.md"))]}
MANUAL = "\n".join(PAGES.values())


def examples(language):
    pattern = re.compile(rf"^```{language}\n(.*?)^```", re.MULTILINE | re.DOTALL)
    return [pytest.param(page, code, id=page) for page, text in PAGES.items() for code in pattern.findall(text)]


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """A file called leo-pass takes the built-in scenario's place, with few dwells and a narrow band, to be quick."""
    monkeypatch.chdir(tmp_path)
    smaller = ["source.dwell_interval_s=30", "waveform.bandwidth_hz=10e3", "radar.range_m=[500e3,2300e3]"]
    write_scenario(tmp_path / "leo-pass", load_scenario("leo-pass", smaller))
    return tmp_path


def lay_out_doppler_curves(folder):
    source = case("smog-p-doppler")
    first, *others = sorted(source.glob("2019-12-0*_437.1[45]*.dat"))
    for path in others:
        shutil.copy(path, folder)
    copies = {
        "pass.dat": first,
        "site.toml": "config.toml",
        "config.toml": "config.toml",
        "launch.tle": "candidates.tle",
    }
    for name, original in copies.items():
        shutil.copy(source / original, folder / name)
    (folder / "sites.txt").write_text("9999 XX 50.0 5.0 10 Elsewhere\n")


@pytest.mark.parametrize("page, code", examples("python"))
def test_a_python_example_runs(page, code, folder):
    if ".dat" in code:
        lay_out_doppler_curves(folder)
    with Listener("tcp://127.0.0.1:*") as listener, closing(Journal(folder / "heard.jsonl")) as journal:
        (folder / "example.py").write_text(code.replace("tcp://127.0.0.1:5590", listener.endpoint))
        headless = {key: value for key, value in os.environ.items() if "DISPLAY" not in key}
        example = subprocess.Popen([sys.executable, "example.py"], env=headless)
        with example, Reception(listener, journal, lambda: example.poll() is not None, ()) as batches:
            heard = sum(map(len, batches))
    assert example.returncode == 0 and bool(heard) == (":5590" in code)


@pytest.mark.parametrize("page, code", examples("sh"))
def test_a_shell_example_has_real_commands_options_and_keys(page, code):
    for words in filter(None, (shlex.split(line, comments=True) for line in code.replace("\\\n", "").splitlines())):
        if words[0].removeprefix("./") == "orbitdet":
            given = typer.main.get_command(app).commands[words[1]].make_context(words[1], words[2:]).params
            if words[2:] and words[2] in built_in_scenarios():
                load_scenario(words[2], given.get("overrides") or ())
        elif "/" in words[0] and not words[0].startswith(("$", "~", "/", "env/")):
            assert os.access(REPOSITORY / words[0], os.X_OK)


@pytest.mark.parametrize("page", PAGES)
def test_links_lead_somewhere(page):
    here = REPOSITORY / page if page == "README.md" else REPOSITORY / "docs" / page
    assert page == "README.md" or f"docs/{page}" in PAGES["README.md"]
    for name, anchor in re.findall(r"\]\((?!http)([^)#\s]*)#?([^)\s]*)\)", re.sub(r"(?s)```.*?```", "", PAGES[page])):
        target = here.parent / name if name else here
        assert target.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]


def test_every_scenario_key_and_built_in_scenario_is_described():
    tables = [(*get_args(field.annotation), field.annotation)[0] for field in Scenario.model_fields.values()]
    keys = {key for table in tables for key in getattr(table, "model_fields", ())}
    assert [key for key in sorted(keys) if not re.search(rf"[`.]{key}[` =]", MANUAL)] == []
    assert [name for name in built_in_scenarios() if f"`{name}`" not in PAGES["scenario.md"]] == []


def test_the_api_page_lists_exactly_the_public_names():
    library, public = REPOSITORY / "python", {}
    for path in library.rglob("*.py"):
        if "\n__all__" in path.read_text():
            module = importlib.import_module(
                ".".join(path.relative_to(library).with_suffix("").parts).removesuffix(".__init__")
            )
            public[module.__name__] = {name for name in module.__all__ if hasattr(module, name)}
    rows = re.findall(r"^\| `(orbitdet[\w.]*)` \|([^|]*)\|", PAGES["python.md"], re.MULTILINE)
    assert {module: set(re.findall(r"`(\w+)`", names)) for module, names in rows} == public
