"""The `dmtutorial` command."""

import argparse
import io
import subprocess
import sys
from collections.abc import Sequence
from importlib.metadata import version
from pathlib import Path

from ._bundled import bundled, copy_missing
from ._validation import ConvergenceError

__all__ = ["main"]


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command line, and return its exit status."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a console may not know every name
    options = _parser().parse_args(argv)
    try:
        return options.run(options)
    except (ValueError, OSError, ConvergenceError) as error:
        print(f"dmtutorial: {error}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        return 130


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="dmtutorial", description="A Jupyter course on pricing in a two-sided data market."
    )
    parser.add_argument("--version", action="version", version=version("dmtutorial"))
    commands = parser.add_subparsers(required=True, metavar="COMMAND")

    start = commands.add_parser("start", help="copy the course to a folder and open JupyterLab")
    start.add_argument("folder", metavar="DIR", type=_path, help="files already there are kept")
    start.add_argument("--no-launch", action="store_true", help="do not open JupyterLab")
    start.set_defaults(run=_start)

    figures = commands.add_parser("figures", help="write the paper's figures and their data")
    figures.add_argument("folder", metavar="DIR", type=_path)
    figures.set_defaults(run=_figures)
    return parser


def _path(text: str) -> Path:
    return Path(text).expanduser()


def _start(options: argparse.Namespace) -> int:
    added, kept = copy_missing(bundled("notebooks"), options.folder)
    print(f"{options.folder}: added {len(added)} files, kept {len(kept)} as they were.", flush=True)
    if options.no_launch:
        return 0
    lab = [sys.executable, "-m", "jupyterlab", "00_start_here.ipynb"]
    return subprocess.call(lab, cwd=options.folder)


def _figures(options: argparse.Namespace) -> int:
    from ._figures import write_figures  # matplotlib is slow to import

    written = write_figures(options.folder)
    print(f"{options.folder}: wrote {len(written)} files.")
    return 0
