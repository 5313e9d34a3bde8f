"""What pytest leaves alone. The assignments stop at their first blank, by design, and store no
outputs for nbval to compare: tests/test_assignments.py runs them instead."""

import os

collect_ignore = ["instructor", "notebooks/assignments"]


def pytest_collection_finish():
    """On a slow machine a cell may run long enough to show a progress bar, which nbval would take
    for output. tqdm reads this setting when it is imported, so it holds in kernels and not here."""
    import tqdm  # noqa: F401

    os.environ["TQDM_DISABLE"] = "1"
