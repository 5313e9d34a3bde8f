"""A student's page of feedback.

nbgrader's own page prints the hidden tests, shows an unmarked answer as zero and needs the
network. This one has the points, what each failed check said, and the marker's comments.
"""

from importlib.resources import files
from pathlib import Path

import jinja2
from nbformat import NotebookNode

from .assignment import Assignment, grade_id, has_points, is_answer
from .running import error_of
from .sheet import Row

_PAGE = jinja2.Environment(autoescape=True, trim_blocks=True, lstrip_blocks=True).from_string(
    files(__package__).joinpath("feedback.html.j2").read_text(encoding="utf-8")
)


def write_feedback(
    path: Path, assignment: Assignment, row: Row, notebook: NotebookNode | None
) -> None:
    cells = {grade_id(cell): cell for cell in notebook.cells} if notebook else {}
    parts = []
    for name in map(grade_id, assignment.master.cells):
        cell = cells.get(name)
        if row.marks and cell and (is_answer(cell) or has_points(cell)):
            parts.append(
                {
                    "label": assignment.label(name),
                    "answer": cell.source if is_answer(cell) else None,
                    "is_code": cell.cell_type == "code",
                    "points": row.marks.points.get(name),
                    "most": assignment.points.get(name),
                    "problem": _problem(cell),
                    "comment": row.marks.comments.get(name),
                }
            )
    page = _PAGE.render(
        assignment=assignment.name, row=row, parts=parts, most=sum(assignment.points.values())
    )
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(page, encoding="utf-8", errors="replace")


def _problem(cell: NotebookNode) -> str:
    error = error_of(cell)
    if error is None:
        return ""
    if error.ename == "NotImplementedError":
        return "" if is_answer(cell) else "The answer still has its `raise NotImplementedError()`."
    if error.ename == "AssertionError":
        return error.evalue or "A check failed."
    return f"{error.ename}: {error.evalue}"
