"""Settings for nbgrader. `dmtutorial grade` reads them too."""

from pathlib import Path

c = get_config()  # noqa: F821  (nbgrader provides it)

c.CourseDirectory.course_id = "data-market"
c.CourseDirectory.root = str(Path(__file__).resolve().parent)

# The seconds allowed to each cell. The assignments promise students 30.
c.Execute.timeout = 30
