"""The manual's examples run, its links lead somewhere, and it names everything that users can set or import."""

import glob
import importlib
import os
import re
import runpy
import shlex
import shutil
import subprocess
import sys
from contextlib import closing
from typing import get_args

import pytest
import typer

from orbitdet.cli.app import app, main
from orbitdet.config.scenario import Scenario, built_in_scenarios, load_scenario, write_scenario
from orbitdet.session._stream.reception import Reception
from orbitdet.stream import Journal, Listener
from support.data import REPOSITORY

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
    shutil.copytree(REPOSITORY / "examples", tmp_path / "examples")
    return tmp_path


def needs_a_process(example):
    return re.search(r"gnuradio|:5590|__main__|View|matplotlib", example.values[1])


@pytest.mark.filterwarnings("ignore::orbitdet.errors.OrbitdetWarning")
@pytest.mark.parametrize("page, code", [one for one in examples("python") if not needs_a_process(one)])
def test_a_python_example_runs(page, code, folder, capsys):
    (folder / "example.py").write_text(code)
    runpy.run_path("example.py")
    assert bool(capsys.readouterr().out) or "print(" not in code


@pytest.mark.parametrize("page, code", list(filter(needs_a_process, examples("python"))))
def test_a_python_example_runs_as_a_program(page, code, folder):
    with Listener("tcp://127.0.0.1:*") as listener, closing(Journal(folder / "heard.jsonl")) as journal:
        (folder / "example.py").write_text(code.replace("tcp://127.0.0.1:5590", listener.endpoint))
        headless = {key: value for key, value in os.environ.items() if "DISPLAY" not in key}
        example = subprocess.Popen([sys.executable, "example.py"], env=headless)
        with example, Reception(listener, journal, lambda: example.poll() is not None, ()) as batches:
            heard = sum(map(len, batches))
    assert example.returncode == 0 and bool(heard) == (":5590" in code)


def commands_in(code):
    return list(filter(None, (shlex.split(line, comments=True) for line in code.replace("\\\n", "").splitlines())))


def orbitdet_commands(page):
    """The arguments of each call of orbitdet in a page's shell examples."""
    found = [words for one in examples("sh") if one.id == page for words in commands_in(one.values[1])]
    return [words[1:] for words in found if words[0].removeprefix("./") == "orbitdet"]


def call(arguments, capsys):
    """Run a command as a shell would, check that it succeeds, and give what it printed."""
    with pytest.raises(SystemExit) as ending:
        main([name for word in arguments for name in (sorted(glob.glob(word)) if "*" in word else [word])])  # noqa: PTH207
    printed = capsys.readouterr()
    assert ending.value.code == 0, (arguments, printed.err)
    return printed.out


@pytest.fixture
def no_plots(monkeypatch):
    """Drawing would take a third of the time, and the reports have tests of their own."""
    writers = ["session._output.outcome.write_report", "report.identification.write_identification_report"]
    for writer in [*writers, *(f"session.predicting{kind}.write_prediction_report" for kind in ("", "_several"))]:
        monkeypatch.setattr(f"orbitdet.{writer}", lambda path, *_, **__: path.touch())


def test_the_tutorial_runs_and_prints_what_it_says(folder, no_plots, capsys):
    brief = ["bench.dwells=12", "bench.latency_s=0.2", "waveform.bandwidth_hz=20e3", "radar.elements_enu_m=[[0,0,0]]"]
    brief += ["radar.sample_rate_hz=60e3", "radar.range_m=[600e3,1000e3]"]
    brief += ["virtual_radio.overflow_rate=0"]  # of so few dwells, two overflows would be over the limit
    write_scenario(folder / "virtual-radio", load_scenario("virtual-radio", brief))
    outputs = [(words[0], call(words, capsys)) for words in orbitdet_commands("tutorial.md") if words[0] != "grc"]
    assert [name for name, _ in outputs] == ["run", "bench", "fit", "predict", "fit", "predict"]
    printed = dict(outputs[:4])
    lines = ["Epoch", "Elements", "Position sigma", "Residual RMS", "True error", "NEES"]
    assert all(f"`{line}`" in PAGES["tutorial.md"] and line in printed["run"] for line in lines)
    assert "The bench test passed" in printed["bench"] and "True error" not in printed["fit"]
    assert all((folder / path).exists() for path in re.findall(r"`(orbitdet-out/\S+)`", PAGES["tutorial.md"]))
    one, two = (re.search(r"(\S+) m at the start and (\S+) m", outputs[n][1].replace(",", "")) for n in (3, 5))
    assert [float(one[1]), float(one[2]), float(two[2])] == pytest.approx([100, 7000, 2000], rel=0.2)


FILE_COMMANDS = {
    page: found
    for page in PAGES.keys() - {"tutorial.md"}
    if (found := [words for words in orbitdet_commands(page) if words[0] in ("fit", "identify", "predict")])
}


@pytest.mark.parametrize("page", sorted(FILE_COMMANDS))
def test_the_commands_on_files_run_as_printed(page, folder, no_plots, capsys):
    for words in FILE_COMMANDS[page]:
        printed = call(words, capsys)
        assert "Saved in" in printed and (words[0] != "identify" or printed.splitlines()[0] in PAGES[page])


def test_the_script_makes_every_example_file(tmp_path):
    runpy.run_path(str(REPOSITORY / "examples" / "make.py"))["make"](tmp_path)
    shipped = {path.name for path in (REPOSITORY / "examples").glob("*.*")}
    assert {path.name for path in tmp_path.iterdir()} == shipped - {"make.py", "site.toml"}


@pytest.mark.parametrize("page, code", examples("sh"))
def test_a_shell_example_has_real_commands_options_and_keys(page, code):
    for words in commands_in(code):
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
