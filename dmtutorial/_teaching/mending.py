"""The notebook to run: the student's own cells in their order, among the instructor's.

nbgrader restores an edited test, but trusts each cell's metadata to say what it is. Here a cell
that has lost its metadata is known by its Jupyter ID, its text, the names it defines or its place.
"""

import copy
import re
from dataclasses import dataclass

from nbformat import NotebookNode, v4

from .assignment import Assignment, grade_id, is_answer
from .reading import Cell, NotGraded, Work, claimed_assignment, defined_names


@dataclass(frozen=True)
class Mended:
    notebook: NotebookNode
    notes: list[str]
    answered: int


def mend(work: Work, assignment: Assignment) -> Mended:
    """Raises NotGraded if the work is not this assignment."""
    released = assignment.released.cells
    owners = [_owner(cell, released) for cell in work.cells]
    places = [[i for i, owner in enumerate(owners) if owner == k] for k in range(len(released))]
    free = [i for i, owner in enumerate(owners) if owner is None and work.cells[i].source.strip()]

    # Each cell is given a place: a position in the student's notebook, and a rank to break ties.
    placed: list[tuple[float, int, NotebookNode]] = []
    notes: list[str] = []
    blank: list[str] = []
    present: list[NotebookNode] = []
    answered, latest, opening = 0, -1.0, True
    for k, (master, stub) in enumerate(zip(assignment.master.cells, released, strict=True)):
        cell = copy.deepcopy(master)
        opening = opening and not is_answer(master)
        end = _next_place(places[k + 1 :], latest, len(work.cells))
        if not is_answer(master):
            # The imports come first, and a check after all that comes before it in the source.
            latest = -1 if opening else max(latest, places[k][-1] if places[k] else end - 0.5)
            placed.append((latest, k, cell))
            placed += [(i, k, new) for i in places[k] for new in _imports(work.cells[i], stub)]
            continue

        label = assignment.label(grade_id(master))
        own = [
            i for i in places[k] if _words(work.cells[i].source) not in ("", _words(stub.source))
        ]
        if not own:
            start = max(places[k - 1], default=latest) if k else latest
            own = _recover(stub, work.cells, free, start, _next_place(places[k + 1 :], start, end))
            free = [i for i in free if i not in own]
            if own:
                notes.append(f"{label}: recovered from another cell")
            elif places[k]:
                blank.append(label)
            else:
                notes.append(f"{label}: answer cell missing")
        if own or places[k]:
            present.append(stub)
        if own and master.cell_type == "code":
            # Earlier copies run too, as they did for the student: a cell may have been split.
            placed += [(i, k, v4.new_code_cell(work.cells[i].source)) for i in own[:-1]]
            cell.source = work.cells[own[-1]].source
        elif own:
            cell.update(_prose([work.cells[i] for i in own]))
        answered += bool(own)
        position = (own or places[k])[-1] if own or places[k] else end - 0.5
        placed.append((position, k, cell))
        latest = max(latest, position)

    _check_assignment(work, assignment, present)
    for i in free:
        extra = work.cells[i]
        is_code = extra.kind == "code"
        cell = (
            v4.new_code_cell(extra.source) if is_code else v4.new_markdown_cell(**_prose([extra]))
        )
        placed.append((i, 0, cell))
    notebook = v4.new_notebook(metadata=copy.deepcopy(assignment.master.metadata))
    notebook.cells = [cell for *_, cell in sorted(placed, key=lambda entry: entry[:2])]
    for number, cell in enumerate(notebook.cells):
        cell.id = f"cell-{number}"
    if blank:
        notes.append(f"left blank: {', '.join(blank)}")
    return Mended(notebook, notes, answered)


def _owner(cell: Cell, released: list[NotebookNode]) -> int | None:
    """Which cell of the assignment this is, or None if the student added it."""
    names, words = defined_names(cell.source), _words(cell.source)
    for same in (
        lambda known: cell.grade_id and cell.grade_id == grade_id(known),
        lambda known: cell.cell_id and cell.cell_id == known.get("id"),
        lambda known: words == _words(known.source) and not _is_prose_answer(known),
        lambda known: "@run_checks" in known.source and names & defined_names(known.source),
    ):
        for k, known in enumerate(released):
            if same(known):
                return None if _holds_an_answer(cell, known, released) else k
    return None


def _holds_an_answer(cell: Cell, known: NotebookNode, released: list[NotebookNode]) -> bool:
    """Whether a cell is another question's answer, typed over a copy of the cell `known`."""
    names = defined_names(cell.source)
    answers = (other for other in released if is_answer(other) and other.cell_type == "code")
    return not names & defined_names(known.source) and any(
        names & defined_names(other.source) for other in answers if cell.kind == "code"
    )


def _recover(
    stub: NotebookNode, cells: list[Cell], free: list[int], start: float, end: float
) -> list[int]:
    """The added cells that hold an answer: those that define its names, or else stand in its
    place, between `start` and `end`."""
    is_code = stub.cell_type == "code"
    alike = [i for i in free if (cells[i].kind == "code") == is_code]
    alike = [i for i in alike if _words(cells[i].source) != _words(stub.source)]
    if is_code and (names := defined_names(stub.source)):
        return [i for i in alike if names & defined_names(cells[i].source)]
    return [i for i in alike if start < i < end]


def _next_place(places: list[list[int]], after: float, default: float) -> float:
    return min((i for copies in places for i in copies if i > after), default=default)


def _check_assignment(work: Work, assignment: Assignment, present: list[NotebookNode]) -> None:
    """Every assignment has an ID cell, and a lesson may define one function of the same name, so
    a notebook that does not claim to be this assignment must have half of its answers."""

    def count(cells: list[NotebookNode]) -> int:
        return sum(c.cell_type == "code" and "STUDENT_ID" not in c.source for c in cells)

    if work.claims and work.claims == claimed_assignment(assignment.master):
        return
    if 2 * count(present) < count(list(filter(is_answer, assignment.released.cells))):
        found = f"is {work.claims[:40]}, not" if work.claims else "lacks the answer cells of"
        raise NotGraded(f"wrong assignment: the notebook {found} {assignment.name}")


def _imports(cell: Cell, fixed: NotebookNode) -> list[NotebookNode]:
    """Imports that a student added to a fixed cell, as some editors allow: answers need them."""
    lines = re.findall(r"^(?:from \S+ )?import [\w., *]+(?=#|$)", cell.source, re.MULTILINE)
    added = [line for line in lines if line not in fixed.source.split("\n")]
    return [v4.new_code_cell("\n".join(added))] if added and fixed.cell_type == "code" else []


def _prose(cells: list[Cell]) -> dict:
    text = "\n\n".join(dict.fromkeys(cell.source for cell in cells))
    pictures = {name: data for cell in cells for name, data in cell.pictures.items()}
    # The marker's page would read "a<b" or "<script>" as a tag. A space keeps it text, and unlike
    # "&lt;" does no harm in a formula.
    return {"source": re.sub(r"<(?=[A-Za-z/!?])", "< ", text), "attachments": pictures}


def _is_prose_answer(cell: NotebookNode) -> bool:
    return is_answer(cell) and cell.cell_type != "code"


def _words(source: str) -> str:
    return " ".join(source.split())
