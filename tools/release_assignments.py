"""Make the students' versions in notebooks/assignments/ from the sources in instructor/source/.

Run it after changing a source. It needs the `instructor` extra.
"""

from pathlib import Path

import nbformat
from nbgrader import preprocessors

ROOT = Path(__file__).resolve().parent.parent

# The steps of `nbgrader generate_assignment` that need no course folder and no database.
STEPS = (
    preprocessors.LockCells,
    preprocessors.ClearSolutions,
    preprocessors.ClearOutput,
    preprocessors.CheckCellMetadata,
    preprocessors.ClearHiddenTests,
    preprocessors.ClearMarkScheme,
    preprocessors.ComputeChecksums,
    preprocessors.CheckCellMetadata,
)


def students_version(source: Path) -> str:
    """The text of the notebook, without its solutions, hidden tests and outputs."""
    notebook = nbformat.reads(source.read_text(encoding="utf-8"), as_version=4)
    for step in STEPS:
        notebook, _ = step().preprocess(notebook, {})
    return nbformat.writes(notebook) + "\n"


def main() -> None:
    folder = ROOT / "notebooks" / "assignments"
    folder.mkdir(parents=True, exist_ok=True)
    for source in sorted(ROOT.glob("instructor/source/*/*.ipynb")):
        target = folder / source.name
        target.write_text(students_version(source), encoding="utf-8", newline="\n")
        print(f"Wrote {target.relative_to(ROOT)}")


if __name__ == "__main__":
    main()
