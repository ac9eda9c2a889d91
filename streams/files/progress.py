"""Saying how far a long run has come."""

from collections.abc import Callable

# What is being done, and how many of how many are done.
ReportProgress = Callable[[str, int, int], None]


def quietly(doing: str, done: int, total: int) -> None:
    """Shows nothing."""
