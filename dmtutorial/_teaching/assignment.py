"""An assignment as students see it and as it is graded, both made from its source."""

import copy
from dataclasses import dataclass
from pathlib import Path

import nbformat
from nbformat import NotebookNode
from nbgrader import preprocessors, utils
from traitlets.config import Config

# The steps of `nbgrader generate_assignment`, before and after it fills the gradebook.
_BLANKING = (
    preprocessors.IncludeHeaderFooter,
    preprocessors.LockCells,
    preprocessors.ClearSolutions,
    preprocessors.ClearOutput,
    preprocessors.CheckCellMetadata,
    preprocessors.ComputeChecksums,
)
_HIDING = (
    preprocessors.ClearHiddenTests,
    preprocessors.ClearMarkScheme,
    preprocessors.ComputeChecksums,
)


@dataclass(frozen=True)
class Assignment:
    """`master` has blank answers and every test. `released` has the same cells, less the hidden
    tests. Both come from the notebook `source`."""

    source: Path
    master: NotebookNode
    released: NotebookNode

    @property
    def name(self) -> str:
        return self.source.parent.name

    @property
    def points(self) -> dict[str, float]:
        """What each cell that carries points is worth, by its nbgrader ID."""
        cells = filter(has_points, self.master.cells)
        return {grade_id(cell): float(cell.metadata.nbgrader.points) for cell in cells}

    def label(self, cell_id: str) -> str:
        """A cell's name for people: "hw1_q2_fit" is "q2_fit"."""
        return cell_id.removeprefix(f"{self.name}_")

    def students_version(self) -> str:
        return nbformat.writes(self.released) + "\n"


def load_assignment(source: Path, config: Config | None = None) -> Assignment:
    def after(steps: tuple[type, ...], notebook: NotebookNode) -> NotebookNode:
        notebook = copy.deepcopy(notebook)
        for step in steps:
            notebook, _ = step(config=config or Config()).preprocess(notebook, {})
        return notebook

    try:
        master = after(_BLANKING, nbformat.reads(source.read_text("utf-8-sig"), as_version=4))
        released = after(_HIDING, master)
    except Exception as error:  # nbformat and nbgrader raise many kinds
        raise ValueError(f"{source} is not a valid nbgrader source: {error}") from None
    if any(is_check(cell) and "AUTOTEST" in cell.source for cell in master.cells):
        raise ValueError(f"{source} uses AUTOTEST, which only `nbgrader autograde` can grade")
    return Assignment(source, master, released)


def grade_id(cell: NotebookNode) -> str:
    """The cell's nbgrader ID, or "" if it has none."""
    return cell.metadata.get("nbgrader", {}).get("grade_id", "")


def is_answer(cell: NotebookNode) -> bool:
    return utils.is_solution(cell)


def is_check(cell: NotebookNode) -> bool:
    return utils.is_grade(cell) and not is_answer(cell)


def has_points(cell: NotebookNode) -> bool:
    return utils.is_grade(cell) or utils.is_task(cell)
