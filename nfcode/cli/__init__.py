"""The ``nfcode`` command: one module a subcommand."""

import argparse
import sys
from collections.abc import Sequence
from typing import NoReturn

from nfcode import __version__
from nfcode.cli import book, reproduce, run
from nfcode.errors import InputError

_COMMANDS = {"run": run, "reproduce": reproduce, "book": book}


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}. See '{self.prog} --help'.")


def main(argv: Sequence[str] | None = None) -> int:
    parser = _Parser(prog="nfcode", description="How many factors drive a large panel?")
    parser.add_argument("--version", action="version", version=f"nfcode {__version__}")
    subparsers = parser.add_subparsers(dest="command", required=True)
    for name, command in _COMMANDS.items():
        command.add_arguments(
            subparsers.add_parser(name, help=command.__doc__, description=command.__doc__)
        )
    try:
        arguments = parser.parse_args(argv)
        return _COMMANDS[arguments.command].run(arguments) or 0
    except (InputError, OSError) as error:
        print(f"nfcode: {' '.join(str(error).splitlines())}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        print("nfcode: interrupted.", file=sys.stderr)
        return 130
