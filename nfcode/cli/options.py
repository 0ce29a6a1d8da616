"""Flags that ``count`` and ``regress`` share, and the library's messages reworded for flags."""

import ast
import re
import shlex
from argparse import SUPPRESS, ArgumentParser, BooleanOptionalAction, Namespace
from collections.abc import Callable
from functools import cache
from inspect import signature
from typing import Any

MANY: dict[str, Any] = {"nargs": "+", "action": "extend"}

_QUOTED = r"""'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*\""""
_VALUE = rf"{_QUOTED}|\[[^]]*]|-?\w+(?:[.-]\w+)*"
# Quoted text is the user's, and is matched first so that it is passed over.
_KEYWORD = re.compile(rf"(?<!\w)(?:{_QUOTED}|(?P<name>[a-z_]+)(?P<set>=(?P<value>{_VALUE})?)?)")
_ONLY_IN_PYTHON = {
    r", or pass a DataFrame": "",
    r"Make it the index with set_index\(.*\)\.": "Choose a column of numbers.",
    r"between start=None and end=(\S+)": r"up to end=\1",
    r"between start=(\S+) and end=None": r"on or after start=\1",
    r" start=None and| and end=None": "",
    r"^The options .* are for files, not for": "Reading flags are for files. Drop them for",
    r"Pass it in x\.": "Pass it in --x.",
}


def number_or_name(text: str) -> int | str:
    return int(text) if re.fullmatch(r"[+-]?\d+", text) else text


def method_names(text: str) -> list[str]:
    return text.replace(",", " ").split() or [text]


def add_file_flags(parser: ArgumentParser) -> None:
    """A flag for each option of `read_table`. One that is not given leaves no attribute."""
    group = parser.add_argument_group("how the file is written", argument_default=SUPPRESS)
    add = group.add_argument
    add("--sheet", type=number_or_name, help="of a workbook: its name, or its place from 1")
    add("--table", type=number_or_name, help="of stacked tables: words of its title, or its place")
    add("--member", metavar="NAME", help="the file to take from a zip archive")
    add("--header", type=int, metavar="ROW", help="the row of names, from 1; 0 if there is none")
    add("--encoding", help="such as cp1250")
    add("--delimiter", metavar="MARK", help="such as ';'")
    add("--decimal", metavar="MARK", help="'.' or ','")
    add("--dayfirst", action=BooleanOptionalAction, help="whether 01/02/2020 is 1 February")
    add("--na-values", **MANY, metavar="TEXT", help="further marks of a missing value")


def given_for(function: Callable[..., object], arguments: Namespace) -> dict[str, Any]:
    """The flags that were given and are keyword-only options of `function`."""
    return {
        name: getattr(arguments, name)
        for name, parameter in signature(function).parameters.items()
        if parameter.kind is parameter.KEYWORD_ONLY and name in arguments
    }


def flag(name: str) -> str:
    return f"--{name.replace('_', '-')}"


def in_flags(message: str, add_arguments: Callable[[ArgumentParser], None]) -> str:
    """Reword advice such as ``returns='log'`` as ``--returns log``, for one command's flags."""
    flags = _flags(add_arguments)

    def reworded(found: re.Match[str]) -> str:
        name = found["name"] or ""
        keyword = found["set"] or "_" in name or message.startswith(f"{name} must be")
        if not keyword or not flags & {flag(name), flag(f"no_{name}")}:
            return found[0]
        try:
            value = ast.literal_eval(found["value"] or "True")
        except (ValueError, SyntaxError):
            return f"{flag(name)} {found['value']}"
        if isinstance(value, bool):
            return flag(name if value else f"no_{name}")
        if isinstance(value, str) and re.match(r"-(?![\d.]+$)", value):
            return f"{flag(name)}={shlex.quote(value)}"
        words = value if isinstance(value, list) else [value]
        return " ".join([flag(name), *(_shell_word(str(word)) for word in words)])

    for advice, instead in _ONLY_IN_PYTHON.items():
        message = re.sub(advice, instead, message)
    return _KEYWORD.sub(reworded, message)


@cache
def _flags(add_arguments: Callable[[ArgumentParser], None]) -> set[str]:
    parser = ArgumentParser()
    add_arguments(parser)
    return set(re.findall(r"--[a-z-]+", parser.format_usage()))


def _shell_word(word: str) -> str:
    # A bare full stop or comma would pass for the sentence's own.
    return repr(word) if word in (".", ",") else shlex.quote(word)
