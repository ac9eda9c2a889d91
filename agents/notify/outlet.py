"""What every way out has in common."""

from collections.abc import Sequence
from typing import Protocol

from .docket import Case, Entry


class NotDelivered(Exception):
    """The receiver did not take it, or may not have. The message never holds its address."""


class Outlet(Protocol):
    def deliver(self, cases: Sequence[Case], now_us: int) -> Sequence[Sequence[Entry]] | None:
        """Make one request if one is due, and return the entries of each notice that it held.

        None says that it made none. Raises NotDelivered.
        """
