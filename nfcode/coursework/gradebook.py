"""Grades as one table for the instructor, and a page of plain text for each student."""

import textwrap
from pathlib import Path

import pandas as pd

from nfcode.coursework.grade import Grade
from nfcode.coursework.master import Master
from nfcode.errors import InputError
from nfcode.presentation.export import write_files
from nfcode.presentation.export_text import csv_text, printable

GRADEBOOK = "gradebook.csv"
BY_HAND = "left for the instructor"


def check_unused(output: Path) -> None:
    """An earlier gradebook may hold the marks for the written questions."""
    if output.exists() and (not output.is_dir() or any(output.iterdir())):
        raise InputError(f"{output} is in use, and is never overwritten. Choose another --output.")


def write_grades(grades: list[Grade], output: Path) -> None:
    check_unused(output)
    texts = {output / GRADEBOOK: _gradebook(grades)}
    for grade in grades:
        if grade.student and grade.master:
            path = output / "feedback" / f"{grade.student.code}_{grade.master.name}.txt"
            texts[path] = _feedback(grade, grade.student.name, grade.master)
    (output / "feedback").mkdir(parents=True)
    write_files(texts)


def total(grade: Grade) -> float:
    return round(sum(grade.run.scores.values()), 2)


def out_of(master: Master, written: bool = False) -> float:
    return sum(q.points for q in master.questions if (q.tests is None) == written)


def _gradebook(grades: list[Grade]) -> str:
    # Only the first column starts with a student's text, and csv_text guards that one.
    names = [grade.student.name if grade.student else "" for grade in grades]
    table = pd.DataFrame(map(_row, grades), index=names).fillna("")
    table["message"] = [printable(grade.message) for grade in grades]
    return csv_text(table, "name")


def _row(grade: Grade) -> dict[str, str]:
    row = {
        "code": grade.student.code if grade.student else "",
        "assignment": grade.master.name if grade.master else "",
        "status": grade.status,
    }
    if grade.master:
        row |= {"score": f"{total(grade):g}", "out_of": f"{out_of(grade.master):g}"}
        for question in grade.master.questions:
            score = round(grade.run.scores.get(question.name, 0), 2)
            row[question.name] = f"{score:g}" if question.tests else BY_HAND
        row["written_out_of"] = f"{out_of(grade.master, written=True):g}"
    return row


def _feedback(grade: Grade, name: str, master: Master) -> str:
    lines = [f"Feedback on {master.name} for {printable(name)}", "", _wrap(grade.message), ""]
    for question in master.questions:
        if question.tests:
            score = round(grade.run.scores.get(question.name, 0), 2)
            lines.append(f"{question.name}: {score:g} of {question.points:g}")
            lines += [_wrap(text, "  - ") for text in grade.run.remarks.get(question.name, [])]
        else:
            lines.append(f"{question.name}: {question.points:g} points, {BY_HAND}")
    lines += ["", f"Total from the tests: {total(grade):g} of {out_of(master):g}"]
    if grade.run.errors:
        lines += ["", "Errors", *(_wrap(error, "  - ") for error in grade.run.errors)]
    return "\n".join(lines) + "\n"


def _wrap(text: str, bullet: str = "") -> str:
    indent = " " * len(bullet)
    return textwrap.fill(printable(text), 80, initial_indent=bullet, subsequent_indent=indent)
