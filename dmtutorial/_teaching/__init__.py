"""The `course` and `grade` commands: a thin layer over nbgrader, which must be installed.

A submission goes inbox → reading → mending → running → gradebook → feedback and sheet, and
`grading` takes it there. What is stored is an ordinary nbgrader course.
"""
