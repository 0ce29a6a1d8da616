"""Rerun every experiment briefly, and build the book with warnings as errors."""

import shutil
import subprocess
import sys
from argparse import ArgumentParser, Namespace
from pathlib import Path

from nfcode.errors import InputError, import_extra
from nfcode.presentation import notebooks

# The stored run has seed 0, so these replications are independent of it.
_FRESH = {"tables": "all", "replications": 10, "seed": 1, "store": None}


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument(
        "folder", nargs="?", type=Path, default=Path(), help="a copy of the repository (default: .)"
    )


def run(arguments: Namespace) -> int:
    folder = arguments.folder.resolve()
    if not (folder / "_toc.yml").is_file():
        raise InputError(f"There is no book in {folder}. Run this in a copy of the repository.")
    import_extra("jupyter_book", "book")
    rerun_experiments(folder / "_build" / "fresh")
    # Through this interpreter, so that the environment need not be activated.
    jupyter_book = [sys.executable, "-c", "from jupyter_book.cli.main import main; main()"]
    command = [*jupyter_book, "build", ".", "--all", "--warningiserror", "--keep-going"]
    return subprocess.run(command, cwd=folder, check=False).returncode


def rerun_experiments(folder: Path) -> None:
    """The run that the scorecard chapter checks against the stored one."""
    from nfcode.replication.reproduce import PAPERS  # Loads numba, which --help can do without.

    shutil.rmtree(folder, ignore_errors=True)
    for name, paper in PAPERS.items():
        print(f"Rerunning {paper.citation}, {_FRESH['replications']} replications", flush=True)
        notebook = notebooks.of_paper(name)
        notebooks.run(notebook, _FRESH | {"results": str(folder)}, folder / f"{notebook}.ipynb")
