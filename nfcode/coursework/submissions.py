"""Find the files handed in, and tell whose they are and which assignment they answer."""

import json
import re
from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path

from nfcode.coursework.roster import SHARED_SEED, Student, code_of, comparable

_LARGEST = 100 * 2**20


@dataclass(frozen=True)
class Submission:
    file: Path  # Relative to the folder of submissions.
    student: Student | None
    assignment: str | None
    cells: list[str] | None  # The code, or None if the file is not a notebook.


def collect(
    folder: Path, students: list[Student], assignments: Collection[str]
) -> list[Submission]:
    """The owner is read from a file's place, never from what the student wrote in it.

    Without a roster, each file or folder at the top stands for a student.
    """
    files = [path.relative_to(folder) for path in sorted(folder.rglob("*")) if not path.is_dir()]
    files = [f for f in files if not any(part.startswith((".", "__MACOSX")) for part in f.parts)]
    known = {comparable(s.name): s for s in students} | {s.code: s for s in students}
    if not students:
        for label in map(_label, files):
            newcomer = Student(code_of(len(known) + 1), label, SHARED_SEED)
            known.setdefault(comparable(label), newcomer)
    submissions = []
    for file in files:
        cells, stamp = _read(folder / file)
        assignment = stamp if stamp in assignments else _named_in(file, assignments)
        submissions.append(Submission(file, _owner(_label(file), known), assignment, cells))
    return submissions


def _label(file: Path) -> str:
    label = file.parts[0] if len(file.parts) > 1 else file.stem
    # A file's name need not be valid Unicode, and the gradebook must be.
    return label.encode(errors="backslashreplace").decode()


def _owner(label: str, known: dict[str, Student]) -> Student | None:
    """The student whose code or name is the label, or else comes before an underscore in it."""
    label = comparable(label)
    while label and label not in known:
        label = label.rpartition("_")[0]
    return known.get(label)


def _named_in(file: Path, assignments: Collection[str]) -> str | None:
    for name in sorted(assignments, key=len, reverse=True):
        if re.search(rf"(?<![a-z]){re.escape(name)}(?![a-z])", file.name, re.IGNORECASE):
            return name
    return None


def _read(path: Path) -> tuple[list[str] | None, str | None]:
    """The code cells, and the assignment that the handout was stamped with."""
    try:
        if not path.is_file() or path.stat().st_size > _LARGEST:
            return None, None
        notebook = json.loads(path.read_bytes())
        cells = ["".join(c["source"]) for c in notebook["cells"] if c["cell_type"] == "code"]
        return cells, str(notebook["metadata"].get("otter", {}).get("assignment_name"))
    except (OSError, ValueError, TypeError, KeyError, AttributeError, RecursionError):
        return None, None
