"""What pytest leaves alone. The assignments stop at their first blank, by design, and store no
outputs for nbval to compare: tests/test_assignments.py runs them instead."""

collect_ignore = ["instructor", "notebooks/assignments"]
