"""Who handed in which files, in a folder or a zip. Nothing is unpacked or written."""

import contextlib
import hashlib
import os
import re
import unicodedata
import zipfile
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import IO

MAX_ZIP_BYTES = 1_000_000_000  # unpacked
MAX_FILES = 20_000

_NOTEBOOK = re.compile(r"\.ipynb(\.json|\.txt)?$", re.IGNORECASE)  # some browsers add an ending
_CLUTTER = {"__macosx", "__pycache__", "thumbs.db", "desktop.ini", "index.html"}


@dataclass(frozen=True)
class File:
    """A submitted file. A folder has "" as the last part of its path."""

    parts: tuple[str, ...]
    open: Callable[[], IO[bytes]]

    @property
    def is_notebook(self) -> bool:
        return bool(_NOTEBOOK.search(self.parts[-1]))

    def __str__(self) -> str:
        return "/".join(self.parts)


@dataclass(frozen=True)
class Submission:
    """`student` is the name as exported. `key` stands for it in the gradebook and in paths."""

    student: str
    key: str
    files: list[File]


@contextlib.contextmanager
def open_inbox(place: Path, assignment: str, ignore: list[Path]) -> Iterator[list[Submission]]:
    """The submissions in a folder, a zip or a single notebook, in the order of their names."""
    with contextlib.ExitStack() as stack:
        if place.is_dir():
            files = _in_folder(place, ignore)
        elif not place.is_file():
            raise ValueError(f"There is no folder or zip at {place}")
        elif _NOTEBOOK.search(place.name):
            files = [File(_clean((place.name,)), _reader(place))]
        else:
            try:
                files = _in_zip(stack.enter_context(zipfile.ZipFile(place)))
            except zipfile.BadZipFile:
                raise ValueError(f"{place} is not a zip file, or is damaged") from None
        files = [file for file in files if not any(map(_is_clutter, file.parts))]
        groups = _by_student(_unwrapped(files, place.stem, assignment))
        if not groups:
            raise ValueError(f"{place} holds no NAME.ipynb and no NAME/anything.ipynb")
        submissions: dict[str, Submission] = {}
        for student in sorted(groups, key=lambda name: (name.casefold(), name)):
            key = _key(student, taken=_key(student) in submissions)
            submissions[key] = Submission(student, key, groups[student])
        yield list(submissions.values())


def _reader(path: Path) -> Callable[[], IO[bytes]]:
    return lambda: path.open("rb")


def _in_folder(folder: Path, ignore: list[Path]) -> list[File]:
    files: list[File] = []
    for parent, children, names in os.walk(folder, followlinks=True):
        children[:] = [child for child in children if not _is_clutter(child)]
        # A folder is listed by its parent, so that an empty or unreadable one gets its row too.
        for *parts, name in [(child, "") for child in children] + [(name,) for name in names]:
            path = Path(parent, *parts, name)
            if path.resolve() not in ignore:
                inside = (*Path(parent).relative_to(folder).parts, *parts, name)
                files.append(File(_clean(inside), _reader(path)))
        if len(files) > MAX_FILES:
            raise ValueError(f"{folder} holds more than {MAX_FILES:,} files. Is it the right one?")
    return files


def _in_zip(archive: zipfile.ZipFile) -> list[File]:
    members = archive.infolist()
    size = sum(member.file_size for member in members)
    if size > MAX_ZIP_BYTES or len(members) > MAX_FILES:
        raise ValueError(
            f"{archive.filename} unpacks to {size / 1e9:.1f} GB in {len(members):,} files. The "
            f"limits are {MAX_ZIP_BYTES / 1e9:g} GB and {MAX_FILES:,} files: grade it in parts."
        )
    files = []
    for member in members:
        name = member.filename
        if not member.flag_bits & 0x800:  # macOS writes UTF-8 names without saying so
            with contextlib.suppress(UnicodeError):
                name = name.encode("cp437").decode("utf-8")
        *folders, last = re.split(r"[/\\]", name)
        parts = (*(part for part in folders if part not in ("", ".", "..")), last)
        if any(parts):
            files.append(File(_clean(parts), partial(archive.open, member)))
    return files


def _clean(parts: tuple[str, ...]) -> tuple[str, ...]:
    """One spelling of each accent, and no bytes that are not text."""
    texts = (part.encode("utf-8", "backslashreplace").decode("utf-8") for part in parts)
    return tuple(unicodedata.normalize("NFC", text) for text in texts)


def _is_clutter(name: str) -> bool:
    return name.startswith(".") or name.casefold() in _CLUTTER


def _unwrapped(files: list[File], archive: str, assignment: str) -> list[File]:
    """The files, without an outer folder that holds the whole class and not one student."""
    outer = {file.parts[0] for file in files if file.is_notebook}
    if len(outer) != 1 or len(_by_student(files)) != 1:
        return files
    inner = [File(file.parts[1:], file.open) for file in files if any(file.parts[1:])]
    names = {name for name, own in _by_student(inner).items() if any(f.is_notebook for f in own)}
    is_class = len(names) > 1 or (names and outer == {archive})
    return inner if is_class and assignment not in names else files


def _by_student(files: list[File]) -> dict[str, list[File]]:
    groups: dict[str, list[File]] = {}
    for file in sorted(files, key=lambda file: (not file.is_notebook, file.parts)):
        name = file.parts[0]
        if len(file.parts) == 1:
            name = _NOTEBOOK.sub("", name) if file.is_notebook else os.path.splitext(name)[0]
            if file.parts[0] == f"{name}.txt" and any(n.startswith(f"{name}_") for n in groups):
                continue  # a platform's receipt for NAME_file.ipynb
        groups.setdefault(name, []).append(file)
    return groups


def _key(student: str, taken: bool = False) -> str:
    """A name that is safe in a path or a URL on any system. Stored marks hang on it, so no
    release may change it."""
    plain = student.casefold().replace(" ", "_")
    safe = re.sub(r"[^\w.-]|^[.-]|\.$", "_", plain[:50])
    device = re.match(r"(con|prn|aux|nul|com\d|lpt\d)(\.|$)", safe)  # reserved on Windows
    if safe == plain and not device and not taken:
        return safe
    return f"{safe.replace('.', '_')}-{hashlib.sha256(student.encode()).hexdigest()[:8]}"
