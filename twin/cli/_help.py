"""`--help` in a user's words: no Python types, no summary cut short, and related flags together."""

import re
from typing import Any

import typer
from typer.core import TyperCommand

_TYPES = {"path": "PATH", "str": "TEXT", "int": "N", "int range": "N", "float": "N"}


class _Command(TyperCommand):
    def get_short_help_str(self, limit: int = 45) -> str:
        return (self.help or "").partition("\n")[0]

    def collect_usage_pieces(self, ctx: Any) -> list[str]:
        return ["[OPTIONS]", *(_name(each) for each in self.params if each.param_type_name == "argument")]

    def format_options(self, ctx: Any, formatter: Any) -> None:
        sections: dict[str, list[tuple[str, str]]] = {"Arguments": [], "Options": []}
        for each in self.get_params(ctx):
            if (record := each.get_help_record(ctx)) is None:
                continue
            if each.param_type_name == "argument":
                sections["Arguments"].append((_name(each), getattr(each, "help", "") or ""))
            else:
                flag = re.sub(r"<(?:list\[)?(.*?)\]?>", lambda kind: _TYPES.get(kind[1], kind[1]), record[0])
                text = re.sub(r"\s*\[[\d<=>.]*x[\d<=>.]+\]|; [\d<=>.]*x[\d<=>.]+", "", record[1])
                title = getattr(each, "rich_help_panel", None) or "Options"
                sections.setdefault(title, []).append((flag, text))
        for title, rows in sections.items():
            if any(text for _, text in rows):
                with formatter.section(title):
                    formatter.write_dl(rows)


def _name(argument: Any) -> str:
    return str(argument.metavar or (argument.name if argument.required else f"[{argument.name}]").upper())


def use_plain_help(app: typer.Typer) -> None:
    """For every command that `app` and its groups have by now."""
    for command in app.registered_commands:
        command.cls = _Command
    for group in app.registered_groups:
        if group.typer_instance is not None:
            use_plain_help(group.typer_instance)
