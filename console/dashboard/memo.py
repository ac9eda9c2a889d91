"""Keeping answers that are dear to make."""

import threading
from collections.abc import Callable, Hashable
from typing import Generic, TypeVar

Answer = TypeVar("Answer")


class Memo(Generic[Answer]):
    """The latest few, by a key that changes whenever the answer may.

    One is made at a time, so viewers who ask together share one read.
    """

    def __init__(self, most: int) -> None:
        self._most, self._lock = most, threading.Lock()
        self._answers: dict[Hashable, Answer] = {}

    def get(self, key: Hashable, make: Callable[[], Answer]) -> Answer:
        with self._lock:
            self._answers[key] = answer = self._answers.pop(key) if key in self._answers else make()
            if len(self._answers) > self._most:
                del self._answers[next(iter(self._answers))]
            return answer
