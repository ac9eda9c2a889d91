"""Finding a value in a message, by a JMESPath expression."""

from collections.abc import Callable
from typing import Any

import jmespath

from ...schemas.errors import quoted

ABSENT: Any = object()  # where a plain path leads to no key, which is not the same as to a null
Finder = Callable[[Any], Any]


def finder(expression: str) -> Finder:
    """Raises ValueError. What it gives may raise ValueError too."""
    compiled = jmespath.compile(expression)
    node: Any = compiled.parsed
    steps = node["children"] if node["type"] == "subexpression" else [node]
    if any(step["type"] != "field" for step in steps):

        def search(data: Any) -> Any:
            try:
                return compiled.search(data)
            except Exception as error:  # Python's own errors come through its functions
                raise ValueError(
                    f"{expression} cannot be worked out ({quoted(error, 200)})"
                ) from None

        return search
    keys = [step["value"] for step in steps]

    # Nearly all are plain paths, and these need no interpreter.
    def follow(data: Any) -> Any:
        try:
            for key in keys:
                data = data[key]
        except (KeyError, TypeError):
            return ABSENT
        return data

    return follow
