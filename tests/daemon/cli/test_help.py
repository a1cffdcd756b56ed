import re
import shlex
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st
from typer.main import get_command

from hotgraph.daemon.cli import COMMANDS, build_app, main
from hotgraph.daemon.cli.help import arrange

commands = pytest.mark.parametrize("name", COMMANDS)


@pytest.fixture
def sections(capsys, monkeypatch):
    def of(*command, columns=80):
        monkeypatch.setenv("COLUMNS", str(columns))
        assert main([*command, "--help"]) == 0
        return dict(re.findall(r"^(\S.*):\n((?:(?:  .*)?\n)+)", capsys.readouterr().out, re.M))

    return of


def flags_in(text):
    return re.findall(r"^  (?:-\w, )?(--[a-z-]+)", text, re.M)


@pytest.mark.parametrize("columns", [50, 80])
def test_the_commands_are_in_groups_and_no_summary_is_cut(sections, columns):
    groups = sections(columns=columns)
    del groups["Options"]
    listed = " ".join(" ".join(groups.values()).split())
    assert len(groups) >= 4 and "..." not in listed
    for name, command in get_command(build_app()).commands.items():
        assert f"{name} {command.help.partition('.')[0]}." in listed


def test_scan_leads_with_examples_and_the_few_flags_that_everyone_needs(sections):
    examples, _, first, *others = sections("scan").values()
    assert examples.count("hotgraph scan") >= 2 and len(others) >= 5
    assert flags_in(first)[:2] == ["--kind", "--direction"] and len(flags_in(first)) <= 8


@commands
def test_each_flag_is_shown_once_and_a_long_list_has_groups_and_examples(sections, name):
    command, shown = get_command(build_app()).commands[name], sections(name)
    flags = [flag for one in command.params for flag in one.opts if flag.startswith("--")]
    assert sorted(flags_in("".join(shown.values()))) == sorted(flags)
    if len(flags) > 9:
        assert "Examples" in shown and "Options" not in shown
    grouped = " ".join(getattr(command.callback, "flag_groups", {}).values()).split()
    assert set(grouped) <= {one.name for one in command.params}


@commands
def test_the_examples_are_accepted(name):
    command = get_command(build_app()).commands[name]
    for words in filter(None, (shlex.split(line, comments=True) for line in command.examples.splitlines())):
        assert words[:2] == ["hotgraph", name]
        command.make_context(name, words[2:])


def test_a_new_name_follows_the_one_declared_before_it():
    groups = {"first": "c a", "second": "e gone", "empty": "lost"}
    assert arrange("xabcdef", groups) == {"first": list("xcdab"), "second": list("ef")}


@given(st.lists(st.sampled_from("abcdefg"), unique=True), st.permutations("abcdefg"), st.integers(0, 4))
def test_arranging_loses_and_repeats_nothing(names, listed, cut):
    groups = {"one": " ".join(listed[:cut]), "two": " ".join(listed[cut:4])}
    assert sorted(name for group in arrange(names, groups).values() for name in group) == sorted(names)


def test_every_released_flag_stays():
    commands = get_command(build_app()).commands
    for line in Path(__file__).with_name("released_flags.txt").read_text().splitlines():
        name, *flags = line.split()
        assert set(flags) <= {flag for one in commands[name].params for flag in one.opts + one.secondary_opts}
