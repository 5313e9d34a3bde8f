"""The course material that comes with the package, and copying it without harm."""

import shutil
from pathlib import Path


def bundled(name: str) -> Path:
    """The folder "notebooks" or "instructor": inside an installed wheel, or in the checkout."""
    package = Path(__file__).resolve().parent
    for folder in (package / "bundled" / name, package.parent / name):
        if folder.is_dir():
            return folder
    raise FileNotFoundError(f"This installation has no {name} folder; install dmtutorial again")


def copy_missing(source: Path, target: Path) -> tuple[list[Path], list[Path]]:
    """Copy the files under `source` that `target` lacks. Return those added and those kept."""
    added: list[Path] = []
    kept: list[Path] = []
    if target.exists() and not target.is_dir():
        raise ValueError(f"{target} is a file; name a folder")
    for file in sorted(source.rglob("*")):
        relative = file.relative_to(source)
        if file.is_dir() or any(part.startswith((".", "__")) for part in relative.parts):
            continue
        copy = target / relative
        if copy.exists() or copy.is_symlink():
            kept.append(relative)
        else:
            copy.parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(file, copy)  # not its permissions: an installation may be read-only
            added.append(relative)
    return added, kept
