"""How `--help` is laid out: examples first, then flags or commands in named groups.

A command's docstring gives its summary, which is the first sentence, and may end with `Examples:`.
"""

import inspect
import re
import textwrap
from collections.abc import Callable, Iterable, Mapping
from typing import Any, TypeVar

from typer.core import TyperCommand, TyperGroup

Function = TypeVar("Function", bound=Callable[..., None])
Groups = Mapping[str, str]
"""By title, the names in each group, with spaces between them."""
Row = tuple[str, str]


def flag_groups(groups: Groups) -> Callable[[Function], Function]:
    """Group a command's flags, which are named as its parameters are."""

    def attach(command: Function) -> Function:
        command.flag_groups = groups  # type: ignore[attr-defined]
        return command

    return attach


def arrange(names: Iterable[str], groups: Groups) -> dict[str, list[str]]:
    """A name that no group lists joins the name before it, so a new setting goes where it is declared."""
    names = list(names)
    arranged = {title: [name for name in listed.split() if name in names] for title, listed in groups.items()}
    group, place = next(iter(arranged.values())), 0
    for name in names:
        if listing := next((one for one in arranged.values() if name in one), None):
            group = listing
        else:
            group.insert(place, name)
        place = group.index(name) + 1
    return {title: group for title, group in arranged.items() if group}


class Command(TyperCommand):
    @property
    def description(self) -> str:
        return inspect.cleandoc(self.help or "").partition("Examples:")[0].strip()

    @property
    def summary(self) -> str:
        return re.split(r"(?<=\.) ", " ".join(self.description.split()))[0]

    @property
    def examples(self) -> str:
        return textwrap.dedent(inspect.cleandoc(self.help or "").partition("Examples:")[2]).strip()

    def _of_type(self, kind: str) -> list[Any]:
        return [one for one in self.params if one.param_type_name == kind]

    def arguments(self) -> list[Row]:
        return [(one.metavar, one.help or "") for one in self._of_type("argument")]

    def flags(self, ctx: Any) -> dict[str, dict[str, Row]]:
        """By group and parameter."""
        rows = {one.name: one.get_help_record(ctx) for one in self._of_type("option")}
        groups = arrange(rows, getattr(self.callback, "flag_groups", {"Options": ""}))
        return {title: {name: rows[name] for name in names} for title, names in groups.items()}

    def collect_usage_pieces(self, ctx: Any) -> list[str]:
        pieces = [
            (one.metavar if one.required else f"[{one.metavar}]") + "..." * (one.nargs < 0)
            for one in self._of_type("argument")
        ]
        return [*pieces, "[OPTIONS]"]

    def format_help_text(self, ctx: Any, formatter: Any) -> None:
        formatter.write_paragraph()
        with formatter.indentation():
            formatter.write_text(self.description)
        if self.examples:
            with formatter.section("Examples"):
                formatter.write(textwrap.indent(self.examples, "  ") + "\n")  # unwrapped, to be copied

    def format_options(self, ctx: Any, formatter: Any) -> None:
        flags = {title: list(rows.values()) for title, rows in self.flags(ctx).items()}
        for title, rows in {"Arguments": self.arguments(), **flags}.items():
            if rows:
                with formatter.section(title):
                    formatter.write_dl(rows, col_max=26)


def command_list(groups: Groups) -> type[TyperGroup]:
    class CommandList(TyperGroup):
        def format_commands(self, ctx: Any, formatter: Any) -> None:
            commands: Any = self.commands
            width = max(map(len, commands))
            for title, names in arrange(commands, groups).items():
                with formatter.section(title):
                    formatter.write_dl([(name.ljust(width), commands[name].summary) for name in names])

    return CommandList
