"""Lets `python -m dmtutorial` stand in for the `dmtutorial` command."""

from .cli import main

if __name__ == "__main__":
    raise SystemExit(main())
