"""Grading a class. Threads each drive a kernel; only the main one writes to the course."""

import math
import os
import threading
from concurrent.futures import ThreadPoolExecutor, as_completed
from dataclasses import dataclass
from pathlib import Path

from nbformat import NotebookNode
from nbgrader.api import Gradebook

from .._progress import progress
from ..assignments import normalise_id, student_parameters
from .assignment import Assignment
from .course import Course
from .feedback import write_feedback
from .gradebook import record
from .inbox import Submission, open_inbox
from .mending import Mended, mend
from .reading import NotGraded, read_work, typed_id
from .running import run_notebook
from .sheet import Row, backup_of, write_sheet
from .stored import fingerprint, load_run, reusable, save_run


def grade_class(
    root: Path,
    name: str,
    place: Path,
    sheet: Path,
    jobs: int | None = None,
    timeout: float | None = None,
) -> list[Row]:
    """Grade the submissions at `place`, and write the gradebook, the feedback and the sheet."""
    course = Course(root)
    assignment = course.assignment(name)
    jobs = _cores() if jobs is None else jobs
    timeout = course.config.Execute.get("timeout", 30) if timeout is None else timeout
    _check_options(course, place.resolve(), sheet, jobs, timeout)
    grader = _Grader(course, assignment, timeout, threading.Event())
    ours = [sheet.resolve(), backup_of(sheet).resolve()]
    rows = {}
    with open_inbox(place, name, ours) as submissions:
        course.register(assignment)
        sheet.parent.mkdir(parents=True, exist_ok=True)
        pool = ThreadPoolExecutor(jobs)
        try:
            with course.gradebook() as book, progress(len(submissions), name, delay=0) as bar:
                running = {pool.submit(grader.run, one): one.key for one in submissions}
                for done in as_completed(running):
                    key = running.pop(done)
                    rows[key] = grader.store(book, key, *done.result())
                    bar.update()
        finally:
            grader.stop.set()  # after Ctrl-C, this ends the kernels that are still running
            pool.shutdown(cancel_futures=True)
    ordered = [rows[submission.key] for submission in submissions]
    _flag_shared_ids(ordered)
    write_sheet(sheet, assignment, ordered)
    return ordered


@dataclass(frozen=True)
class _Grader:
    course: Course
    assignment: Assignment
    timeout: float
    stop: threading.Event

    def path(self, step: str, key: str) -> Path:
        return self.course.folder(step, self.assignment.name, key) / self.assignment.source.name

    def run(self, submission: Submission) -> tuple[Row, NotebookNode | None]:
        row = Row(submission.student)
        try:
            notebook = self._choose(submission, row).notebook
            self._read_id(notebook, row)
            mark = fingerprint(notebook, self.assignment, self.timeout)
            before = load_run(self.path("autograded", submission.key))
            if reusable(before, mark):
                return row, before
            trouble = run_notebook(notebook, self.assignment, self.timeout, self.stop)
            row.notes += trouble
            # Trouble may be the machine's, such as a heavy load, so that run is not used again.
            notebook.metadata["dmtutorial_run"] = "" if trouble else mark
            return row, notebook
        except NotGraded as cause:
            row.notes = [f"not graded: {cause}"]
        except Exception as error:  # whatever one submission does, the others are graded
            row.notes = [f"not graded: {error!r}"]
        return row, None

    def store(self, book: Gradebook, key: str, row: Row, notebook: NotebookNode | None) -> Row:
        if notebook is not None:
            path = self.path("autograded", key)
            try:
                row.marks = record(book, self.assignment, key, notebook, load_run(path))
            except ValueError as error:  # a check that gives partial credit gave too much
                book.db.rollback()
                row.notes = [f"not graded: {error}"]
            else:
                save_run(path, notebook)
                for name in map(self.assignment.label, row.marks.stale):
                    row.notes.append(f"{name}: changed since it was marked")
        page = self.path("feedback", key).with_suffix(".html")
        write_feedback(page, self.assignment, row, notebook)
        row.feedback = Path(os.path.relpath(page, self.course.root)).as_posix()
        return row

    def _choose(self, submission: Submission, row: Row) -> Mended:
        """The student's notebook for this assignment: of several, the one with most answers."""
        found, causes = [], []
        for file in submission.files:
            try:
                if file.is_notebook:
                    found.append((mend(read_work(file), self.assignment), file))
            except NotGraded as cause:
                causes.append(str(cause))
        if not found:
            names = [file.parts[-1] for file in submission.files if file.parts[-1]]
            nothing = f"no notebook: found {', '.join(names[:3]) or 'an empty folder'}"
            raise NotGraded("; ".join(list(dict.fromkeys(causes))[:3]) or nothing)
        expected = self.assignment.source.name
        best, file = max(found, key=lambda f: (f[0].answered, f[1].parts[-1] == expected))
        if len(found) > 1:
            row.notes.append(f"{len(found)} notebooks: graded {file}")
        row.notes += [cause for cause in causes if not cause.startswith("wrong assignment")]
        row.notes += best.notes
        return best

    def _read_id(self, notebook: NotebookNode, row: Row) -> None:
        if any("STUDENT_ID" in cell.source for cell in self.assignment.master.cells):
            typed = typed_id([cell.source for cell in notebook.cells if cell.cell_type == "code"])
            try:
                student_parameters(typed)
                row.student_id = typed[:100]
            except ValueError:
                row.notes.append("no ID typed")


def _flag_shared_ids(rows: list[Row]) -> None:
    """In the sheet alone: a student's page names nobody else."""
    sharing: dict[str, list[Row]] = {}
    for row in rows:
        if row.student_id:
            sharing.setdefault(normalise_id(row.student_id), []).append(row)
    for group in (group for group in sharing.values() if len(group) > 1):
        for row in group:
            others = [other.student for other in group[:4] if other is not row][:3]
            more = " and others" if len(group) > 4 else ""
            row.notes.append(f"duplicate ID: also typed by {', '.join(others)}{more}")


def _check_options(course: Course, place: Path, sheet: Path, jobs: int, timeout: float) -> None:
    if not 1 <= jobs <= 256:
        raise ValueError(f"--jobs must be from 1 to 256, not {jobs}")
    if not isinstance(timeout, int | float) or not 0 < timeout < math.inf:
        raise ValueError(f"The timeout must be a positive number of seconds, not {timeout}")
    if sheet.suffix.lower() != ".csv" or sheet.is_dir():
        raise ValueError(f"--out must name a .csv file, not {sheet}")
    for written in (course.folder("autograded"), course.folder("feedback")):
        if place.is_relative_to(written) or written.is_relative_to(place):
            raise ValueError(
                f"Grading writes to {written}, which overlaps {place}. "
                "Put the submissions in a folder of their own."
            )


def _cores() -> int:
    """The cores that this process may use, up to 8: a container may see many that it may not."""
    allowed = getattr(os, "sched_getaffinity", None)
    return min(8, len(allowed(0)) if allowed else os.cpu_count() or 1)
