"""The list of commands. Only the command that is named gets built, so that the help does not wait for Polars."""

import io
import sys
from collections.abc import Sequence
from contextlib import nullcontext, redirect_stderr
from typing import Annotated, TextIO

import typer

from credframe import __version__
from credframe._errors import masked
from credframe.declarations import catalogue

_GROUPS = {
    "run": "Run a whole job, from its inputs to its reports: credframe run job.toml.",
    "reserve": "Claims reserves from a triangle: credframe reserve METHOD FILE.",
    "sql": "Print a model as one SQL query: credframe sql MODEL --table NAME.",
}


class _Masking(io.StringIO):
    def __init__(self, stream: TextIO) -> None:
        super().__init__()
        self._stream = stream

    def write(self, text: str) -> int:
        return self._stream.write(masked(text))


def _version(wanted: bool) -> None:
    if wanted:
        print(f"credframe {__version__}")
        raise typer.Exit


def _root(
    version: Annotated[bool, typer.Option("--version", callback=_version, help="Show the version.")] = False,
) -> None:
    """Credibility premiums and reserves from long claim tables."""


def main(arguments: Sequence[str] | None = None) -> None:
    words = list(sys.argv[1:] if arguments is None else arguments)
    app = typer.Typer(
        callback=_root, no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False,
        rich_markup_mode=None, context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
    )  # fmt: skip
    declared = catalogue.commands()
    for name, summary in ({name: command.summary for name, command in declared.items()} | _GROUPS).items():
        if name in words[:1]:
            from credframe.cli.commands import add_command, add_group

            add_command(app, name, declared[name].function) if name in declared else add_group(app, name, words[1:2])
        else:
            app.command(name, short_help=summary)(lambda: None)
    # The parser quotes the words that it cannot place.
    with redirect_stderr(_Masking(sys.stderr)) if any(masked(word) != word for word in words) else nullcontext():
        app(words, prog_name="credframe")
