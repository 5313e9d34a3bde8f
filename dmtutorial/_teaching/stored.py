"""The notebook that a run leaves in autograded/. The form grader shows it, and a later run uses it
again if nothing has changed, so that collecting the written marks takes seconds."""

import hashlib
import json
from importlib.metadata import version
from pathlib import Path

import nbformat
from nbformat import NotebookNode

from .assignment import Assignment


def fingerprint(notebook: NotebookNode, assignment: Assignment, timeout: float) -> str:
    """A digest of what a run depends on: the cells, the files beside the source, the package."""
    digest = hashlib.sha256(json.dumps([notebook, float(timeout), version("dmtutorial")]).encode())
    for file in sorted(assignment.source.parent.rglob("*")):
        if file.is_file() and file.suffix != ".ipynb":
            digest.update(file.name.encode() + file.read_bytes())
    return digest.hexdigest()


def reusable(run: NotebookNode | None, mark: str) -> bool:
    return run is not None and run.metadata.get("dmtutorial_run") == mark


def load_run(path: Path) -> NotebookNode | None:
    try:
        return nbformat.reads(path.read_text(encoding="utf-8"), as_version=4)
    except (OSError, ValueError, AttributeError, nbformat.ValidationError):
        return None


def save_run(path: Path, notebook: NotebookNode) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    if path.exists():
        path.chmod(0o644)  # `nbgrader autograde` leaves it read-only
    path.write_text(nbformat.writes(notebook), encoding="utf-8", errors="replace")
