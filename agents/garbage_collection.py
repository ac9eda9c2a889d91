"""Python's cycle collector, in a process of our own."""

import gc


def collect_seldom() -> None:
    """Settling makes many short-lived objects and no cycles, so collecting only wastes time."""
    gc.freeze()
    gc.set_threshold(200_000, 10, 10)
