"""The students of a course: their names, the codes that stand for them in paths, their seeds."""

import csv
import json
import secrets
import unicodedata
from collections import Counter
from dataclasses import asdict, dataclass
from pathlib import Path

import pandas as pd

from nfcode.errors import InputError, name_some
from nfcode.presentation.export_text import csv_text

SHARED_SEED = 0


@dataclass(frozen=True)
class Student:
    code: str
    name: str
    seed: int


def comparable(name: str) -> str:
    """File systems differ on letter case, and on how an accent is stored."""
    return unicodedata.normalize("NFC", name).strip().casefold()


def read_roster(path: Path) -> list[str]:
    try:
        with path.open(encoding="utf-8-sig", newline="") as file:
            rows = [row for row in csv.reader(file, strict=True) if "".join(row).strip()]
    except (UnicodeDecodeError, csv.Error) as error:
        raise InputError(f"Save the roster {path} as a CSV file in UTF-8: {error}.") from error
    header = [comparable(title) for title in rows[0]] if rows else []
    if "name" not in header or len(rows) < 2:
        raise InputError(f"The roster {path} needs a column headed 'name', and a row a student.")
    column, names = header.index("name"), []
    for row in rows[1:]:
        if len(row) != len(header) or not row[column].strip():
            raise InputError(
                f"The row {','.join(row)!r} of {path} does not fit its header. "
                "Give each row a name, in double quotes if it holds a comma."
            )
        names.append(row[column].strip())
    counts = Counter(map(comparable, names))
    if repeated := sorted({name for name in names if counts[comparable(name)] > 1}):
        raise InputError(
            f"The roster {path} repeats {name_some(repeated)}. Add a student number to each."
        )
    return names


def enrol(students: list[Student], names: list[str]) -> list[Student]:
    """Those already enrolled keep their code and seed. A seed owes nothing to the name."""
    known = {comparable(student.name) for student in students}
    new = [name for name in names if comparable(name) not in known]
    return students + [
        Student(code_of(number), name, secrets.randbits(53))
        for number, name in enumerate(new, start=len(students) + 1)
    ]


def code_of(number: int) -> str:
    return f"s{number:03d}"


def record_text(students: list[Student]) -> str:
    return json.dumps([asdict(student) for student in students], indent=1) + "\n"


def read_record(path: Path) -> list[Student]:
    try:
        entries = json.loads(path.read_text(encoding="utf-8"))
        return [
            Student(code_of(int(entry["code"][1:])), str(entry["name"]), int(entry["seed"]))
            for entry in entries
        ]
    except (ValueError, TypeError, KeyError) as error:
        raise InputError(f"{path} is damaged. Restore it from a copy: it has the seeds.") from error


def codes_text(students: list[Student]) -> str:
    codes = pd.DataFrame({"code": [s.code for s in students]}, index=[s.name for s in students])
    return csv_text(codes, "name")
