"""Build the book, with warnings as errors."""

import subprocess
import sys
from argparse import ArgumentParser, Namespace
from pathlib import Path

from nfcode.errors import InputError, import_extra


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument(
        "folder", nargs="?", type=Path, default=Path(), help="a copy of the repository (default: .)"
    )


def run(arguments: Namespace) -> int:
    folder = arguments.folder.resolve()
    if not (folder / "_toc.yml").is_file():
        raise InputError(f"There is no book in {folder}. Run this in a copy of the repository.")
    import_extra("jupyter_book", "book")
    # Through this interpreter, so that the environment need not be activated.
    jupyter_book = [sys.executable, "-c", "from jupyter_book.cli.main import main; main()"]
    command = [*jupyter_book, "build", ".", "--all", "--warningiserror", "--keep-going"]
    return subprocess.run(command, cwd=folder, check=False).returncode
