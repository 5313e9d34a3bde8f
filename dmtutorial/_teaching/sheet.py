"""The sheet of grades: a CSV file that a spreadsheet reads as it was meant."""

import csv
import io
import os
from dataclasses import dataclass, field
from pathlib import Path

from .assignment import Assignment
from .gradebook import Marks

AWAITING = "awaiting marks"


@dataclass
class Row:
    """One submission. It has no marks if it could not be graded, and `notes` then say why."""

    student: str
    student_id: str = ""
    notes: list[str] = field(default_factory=list)
    marks: Marks | None = None
    feedback: str = ""

    @property
    def status(self) -> str:
        waiting = [AWAITING] if self.marks and self.marks.awaiting else []
        return "; ".join(self.notes + waiting) or "ok"

    @property
    def summary(self) -> str:
        return _one_line(f"{self.student}: {'; '.join(self.notes)}")


def backup_of(sheet: Path) -> Path:
    return sheet.with_name(sheet.name + ".bak")


def write_sheet(path: Path, assignment: Assignment, rows: list[Row]) -> None:
    """Write the sheet. One that it replaces, and that may have been typed in, is kept beside it."""
    text = io.StringIO()
    writer = csv.writer(text)
    questions = [_text(assignment.label(name)) for name in assignment.points]
    writer.writerow(
        ["student", "score", "max_score", "status", "student_id", *questions, "feedback"]
    )
    for row in rows:
        score, points = "", [""] * len(questions)
        if row.marks:
            score = f"{row.marks.score:g}"
            points = [AWAITING if p is None else f"{p:g}" for p in row.marks.points.values()]
        most = f"{sum(assignment.points.values()):g}"
        about = [_text(row.student), score, most, _text(row.status), _text(row.student_id)]
        writer.writerow([*about, *points, _text(row.feedback)])
    data = text.getvalue().encode("utf-8-sig", "replace")  # Excel needs the mark to see UTF-8
    try:
        if path.exists() and path.read_bytes() != data:
            os.replace(path, backup_of(path))
        path.write_bytes(data)
    except OSError as error:
        raise OSError(
            f"Cannot write {path}: {error.strerror}. If it is open in a spreadsheet, close it and "
            "run this again; the scores are safe in the gradebook."
        ) from None


def _text(text: str) -> str:
    """One line, which no spreadsheet takes for a formula."""
    line = _one_line(text)
    return "'" + line if line.lstrip().startswith(tuple("=+-@＝＋－＠")) else line


def _one_line(text: str) -> str:
    return "".join(c if c.isprintable() else " " for c in text)
