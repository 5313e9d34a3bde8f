"""Checks for the lessons' exercises, a module to a lesson.

A check takes the student's answer, prints what it finds, and never raises, so that an
untouched exercise does not stop Run All.
"""
