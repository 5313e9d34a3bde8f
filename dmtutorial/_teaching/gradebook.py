"""Scores into nbgrader's gradebook, and out again with the marks that a person has added."""

from dataclasses import dataclass

from nbformat import NotebookNode
from nbgrader.api import Gradebook
from nbgrader.utils import determine_grade, is_task

from .assignment import Assignment, grade_id, has_points, is_answer


@dataclass(frozen=True)
class Marks:
    """By nbgrader ID: the points (None while awaiting marks) and the marker's comments. `stale`
    lists the marks given before the work changed, and not confirmed since."""

    points: dict[str, float | None]
    comments: dict[str, str]
    stale: list[str]

    @property
    def score(self) -> float:
        return sum(points for points in self.points.values() if points is not None)

    @property
    def awaiting(self) -> bool:
        return None in self.points.values()


def record(
    book: Gradebook,
    assignment: Assignment,
    key: str,
    notebook: NotebookNode,
    before: NotebookNode | None,
) -> Marks:
    """Store the automatic scores of `notebook`, which replaces `before`. Marks and comments that
    a person entered are never touched."""
    book.update_or_create_student(key)
    with book.db.no_autoflush:  # else SQLAlchemy warns of nbgrader's half-built submission
        book.update_or_create_submission(assignment.name, key)
    entry = book.find_submission_notebook(assignment.source.stem, assignment.name, key)
    cells = {grade_id(cell): cell for cell in notebook.cells if has_points(cell)}
    earlier = {grade_id(cell): cell.source for cell in before.cells} if before else {}
    points, stale = {}, []
    for grade in entry.grades:
        cell = cells[grade.name]
        score = None if is_task(cell) else determine_grade(cell)[0]
        rewritten = is_answer(cell) and earlier.get(grade.name, cell.source) != cell.source
        if grade.manual_score is None:
            grade.needs_manual_grade = score is None
        elif rewritten or score != grade.auto_score:
            grade.needs_manual_grade = True  # the form grader then shows its Resolve button
        grade.auto_score = score
        if grade.manual_score is not None:
            score = grade.manual_score
            if grade.needs_manual_grade:
                stale.append(grade.name)
        points[grade.name] = None if score is None else score + (grade.extra_credit or 0)
    comments = {c.name: c.manual_comment for c in entry.comments if c.manual_comment}
    book.db.commit()
    return Marks({name: points[name] for name in assignment.points}, comments, sorted(stale))
