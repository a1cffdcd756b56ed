"""The manual's commands, samples and links are real."""

import gzip
import os
import re
import runpy
import shlex
import shutil
import subprocess
import sys
import tomllib
from datetime import timedelta
from pathlib import Path
from typing import get_args

import numpy as np
import pytest
from typer.main import get_command

from hotgraph.daemon.cli import build_app
from hotgraph.daemon.config import Config, StreamConfig, parse_config
from hotgraph.daemon.sources import AnySourceConfig
from tests import worked_examples
from tests.support import town
from tests.support.servers import eventually, free_port, program
from tests.worked_examples import EXAMPLES, STEP

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
pages = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.S | re.M)


@pages
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text(), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in headings]


def test_the_readme_lists_every_page():
    assert [page.name for page in PAGES[1:] if f"docs/{page.name}" not in PAGES[0].read_text()] == []


def test_the_reference_is_what_the_code_says():
    for path, text in runpy.run_path(ROOT / "docs/make_reference.py")["pages"]().items():
        assert path.read_text(encoding="utf-8") == text, "run: make reference"


def test_the_reference_has_every_key_and_flag():
    keys, commands = ((ROOT / f"docs/reference-{name}.md").read_text() for name in ("config", "commands"))
    for model in (Config, StreamConfig, *get_args(AnySourceConfig)):
        assert [key for key in model.model_fields if f"| `{key}`" not in keys] in ([], ["type"])
    for name, command in get_command(build_app()).commands.items():
        section = commands.split(f"\n## {name}\n")[1].split("\n## ")[0]
        shown = set(re.findall(r"--[a-z-]+", section + keys * ("every [setting]" in section)))
        assert {flag for one in command.params for flag in one.opts if flag.startswith("--")} <= shown


@pages
def test_commands_have_the_flags_shown(page):
    commands = get_command(build_app()).commands
    shell = "\n".join(blocks(page, "sh")).replace("\\\n", " ")
    inline = "\n".join(re.findall(r"`(hotgraph [^`]+)`", page.read_text()))
    for name, rest in re.findall(r"^(?:\S*/)?hotgraph ([a-z]+)(.*)", f"{shell}\n{inline}", re.M):
        known = {"--help"} | {flag for one in commands[name].params for flag in one.opts + one.secondary_opts}
        assert {word for word in shlex.split(rest, comments=True) if word.startswith("--")} <= known
    for module in re.findall(r"python -m ((?:benchmarks|tests)\.[a-z_.]+)", page.read_text()):
        assert (ROOT / f"{module.replace('.', '/')}.py").exists()


@pages
def test_config_samples_load(page, tmp_path):
    """A sample is a whole config, some top-level keys, or some keys of a stream."""
    usual = {
        "graph": '"edges.csv"',
        "kind": '"count"',
        "every": '"1d"',
        "source": '{ type = "directory", path = "inbox" }',
    }
    for sample in blocks(page, "toml"):
        sample = re.sub(r'\{ (env|file) = "[^"]+" \}', '"postgresql://somewhere/secret"', sample)
        keys = tomllib.loads(sample)
        if "streams" not in keys:
            stream = "[streams.one]\n" + "".join(f"{k} = {v}\n" for k, v in usual.items() if k not in keys)
            sample = sample + stream if keys.keys() <= Config.model_fields.keys() else stream + sample
        assert parse_config(sample, tmp_path).streams


@pytest.mark.slow
def test_the_python_page_runs():
    exec("\n".join(blocks(ROOT / "docs/python.md", "python")), scope := {})
    assert len(scope["solution"].support) == 12


examples = pytest.mark.parametrize("page", EXAMPLES, ids=lambda page: page.name)


@examples
def test_an_example_has_a_picture_and_prints_the_output_that_its_text_relies_on(page):
    steps = list(STEP.finditer(page.read_text()))
    claims = [step for step in steps if step["shows"]]
    assert any(step["picture"] for step in steps)
    assert any("hotgraph_event_open" in step["shows"] for step in claims)
    assert [step["shows"] for step in claims if not re.search(step["shows"], step["output"], re.S)] == []


@pytest.mark.slow
@examples
def test_an_example_runs_as_it_stands(page, tmp_path):
    for name in re.findall(r"^(curl|prometheus|promtool) ", page.read_text(), re.M):
        program(name)
    (renewed := tmp_path / page.name).write_text(worked_examples.follow(page, tmp_path))
    assert blocks(renewed, "toml") == blocks(page, "toml")


def speeds(steps):
    """Every 15 minutes, with a daily rhythm."""
    lines = ["time,node,value"]
    for step in steps:
        values = 50 + 8 * np.cos(step * np.pi / 48) + np.random.default_rng(step).normal(0, 2, len(town.IDS))
        time = town.START + step * timedelta(minutes=15)
        lines += [f"{time:%Y-%m-%d %H:%M},{node},{v:.1f}" for node, v in zip(town.IDS, values, strict=True)]
    return "\n".join(lines) + "\n"


@pytest.mark.slow
@pytest.mark.parametrize("data", ["made up", "la-traffic"])
def test_the_tutorial_leads_to_an_alert(tmp_path, data, request):
    program("curl")
    tutorial, address = ROOT / "docs/tutorial.md", f"127.0.0.1:{free_port()}"
    if data == "made up":
        town.write_graph(tmp_path / "edges.csv")
        (tmp_path / "speeds.csv").write_text(speeds(range(8 * 96)))
    else:
        folder = request.getfixturevalue("real_data") / data
        shutil.copy(folder / "edges.csv", tmp_path)
        (tmp_path / "speeds.csv").write_bytes(gzip.decompress((folder / "speeds.csv.gz").read_bytes()))
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    place = {"cwd": tmp_path, "env": os.environ | {"PATH": path}}

    def follow(block):
        script = block.replace("127.0.0.1:9744", address)
        done = subprocess.run(["sh", "-ec", script], capture_output=True, text=True, **place)
        return done.stdout if done.returncode == 0 else ""

    first_look, second_look, init, prepare, run, deliver, look, undo = blocks(tutorial, "sh")
    for block in (first_look, second_look, init):
        assert follow(block)
    assert (tmp_path / "past.html").exists()
    (tmp_path / "hotgraph.toml").write_text(f'listen = "{address}"\n' + blocks(tutorial, "toml")[0])
    assert follow(prepare)
    with subprocess.Popen(shlex.split(run), **place) as daemon:
        try:
            eventually(lambda: follow("curl -s http://127.0.0.1:9744/readyz"))
            follow(deliver)
            first_edge = (tmp_path / "edges.csv").read_text().splitlines()[1].split(",")
            eventually(
                lambda: any(f'place="{node}",stream="traffic"}} 1' in follow(look) for node in first_edge)
            )
            assert "open" in follow(look)
            assert follow(f"{deliver.splitlines()[0]}\n{undo}")
            eventually(lambda: not any(f'place="{node}"' in follow(look) for node in first_edge))
            assert "withdrawn" in follow("hotgraph events")
        finally:
            daemon.terminate()
    assert daemon.returncode == 0
