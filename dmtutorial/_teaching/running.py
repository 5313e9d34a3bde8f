"""Running a mended notebook, so that a cell that goes wrong costs no more than it must."""

import contextlib
import math
import shutil
import tempfile
import threading
import time
from pathlib import Path

from nbformat import NotebookNode

from .assignment import Assignment, grade_id, is_answer, is_check
from .kernel import Ending, Kernel, failure
from .reading import NotGraded

PATIENCE = 20  # after this many times the limit of one cell, only answers and checks are run
_IMPORTS = 180.0  # seconds for the opening cells, which hold nothing of the student's
_TOOLS = "from dmtutorial.assignments import expect, own_work, run_checks"


def run_notebook(
    notebook: NotebookNode, assignment: Assignment, timeout: float, stop: threading.Event
) -> list[str]:
    """Fill in the outputs, in a folder that is then thrown away. Return what went wrong."""
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
        folder = Path(scratch, "work")
        shutil.copytree(
            assignment.source.parent, folder, ignore=shutil.ignore_patterns("*.ipynb*", ".*")
        )
        with contextlib.closing(Kernel(folder, stop)) as kernel:
            kernel.start()
            return _run_cells(notebook, assignment, timeout, kernel)


def _run_cells(
    notebook: NotebookNode, assignment: Assignment, timeout: float, kernel: Kernel
) -> list[str]:
    notes: list[str] = []
    state: list[str] = []  # the code that a new kernel must run to catch up
    opening, deadline = True, math.inf
    for count, cell in enumerate((c for c in notebook.cells if c.cell_type == "code"), start=1):
        cell.execution_count = count
        opening = opening and bool(grade_id(cell)) and not is_answer(cell) and not is_check(cell)
        if not opening:
            deadline = min(deadline, time.monotonic() + PATIENCE * timeout)
        label = assignment.label(grade_id(cell)) or "an added cell"
        if time.monotonic() > deadline and not is_answer(cell) and not is_check(cell):
            cell.outputs = [failure("Skipped", "the notebook had run for too long")]
            notes.append("ran too long, so cells without points were skipped")
            continue
        if is_check(cell) and "@run_checks" in cell.source:
            kernel.run(_TOOLS, timeout)  # the student may have used these names for something else
        ending, cell.outputs = kernel.run(cell.source, _IMPORTS if opening else timeout)
        error = error_of(cell)
        if opening and error:
            raise NotGraded(f"{label} fails on this machine: {error.ename}: {error.evalue}")
        if ending is not Ending.FINISHED:
            notes.append(f"{label}: {ending.value}")
        elif error and error.ename == "ModuleNotFoundError":
            notes.append(f"{label}: {error.evalue[:80]}")
        elif error and is_answer(cell) and error.ename != "NotImplementedError":
            notes.append(f"{label}: {error.ename}")

        if not is_check(cell) and ending is Ending.FINISHED:
            state.append(cell.source)
        if ending in (Ending.STUCK, Ending.DIED):
            kernel.start()
            for source in state:
                if kernel.run(source, _IMPORTS)[0] is not Ending.FINISHED:
                    raise NotGraded(f"{notes[-1]}, and the cells before it would not run again")
    return list(dict.fromkeys(notes))


def error_of(cell: NotebookNode) -> NotebookNode | None:
    return next((out for out in cell.get("outputs", []) if out.output_type == "error"), None)
