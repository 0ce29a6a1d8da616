"""Scored runs as text: the rows of `reproduce` in PAPER.csv, and their origin in PAPER.json."""

import json
import os
import platform
from importlib.metadata import version
from pathlib import Path

import pandas as pd

from nfcode._shipped import shipped_folder
from nfcode.errors import InputError, one_of
from nfcode.presentation.export import write_files
from nfcode.replication.reproduce import PAPERS, tidy

FORMAT = 1


def reference_results(paper: str, folder: str | os.PathLike[str] | None = None) -> pd.DataFrame:
    """The book's full run of a paper, as `reproduce` returns it with ``tables="all"``.

    ``.attrs`` holds its seed, replications, command and library versions. `folder` reads a run
    that ``nfcode reproduce --results FOLDER`` wrote instead.
    """
    stem = Path(folder or shipped_folder("book/results")) / one_of("paper", paper, PAPERS)
    try:
        record = json.loads(stem.with_suffix(".json").read_text(encoding="utf-8"))
        if record["format"] > FORMAT:
            raise InputError(f"it has format {record['format']}, from a newer nfcode")
        results = tidy(pd.read_csv(stem.with_suffix(".csv"), dtype={"table": str}))
    except (OSError, ValueError, KeyError) as error:
        raise InputError(f"Cannot read the results at {stem}: {error}") from error
    results.attrs = record
    return results


def write_results(
    results: pd.DataFrame, paper: str, seed: int, folder: str | os.PathLike[str]
) -> None:
    """Save what `reproduce` returned for this paper and seed, for `reference_results` to read."""
    paper, folder = one_of("paper", paper, PAPERS), Path(folder)
    replications = int(results["replications"].iloc[0])
    tables = " ".join(results["table"].unique())
    libraries = ("nfcode", "numpy", "scipy", "numba", "pandas")
    record = {
        "format": FORMAT,
        "seed": int(seed),
        "replications": replications,
        "command": (
            f"nfcode reproduce {paper} --table {tables} --replications {replications} --seed {seed}"
        ),
        "versions": {"python": platform.python_version()} | {k: version(k) for k in libraries},
    }
    folder.mkdir(parents=True, exist_ok=True)
    table = results.to_csv(index=False, float_format="%.6g", lineterminator="\n")
    origin = json.dumps(record, indent=2) + "\n"
    write_files({folder / f"{paper}.csv": table, folder / f"{paper}.json": origin})
