"""The arguments that start this checkout's `gridsettle`, and the last release's."""

import sys
from pathlib import Path

from support.pipeline import PROGRAM

CURRENT = list(PROGRAM)
_BASELINE_PYTHON = Path(__file__).parents[1] / "build/baseline/.venv/bin/python"


def last_release() -> list[str]:
    if not _BASELINE_PYTHON.exists():
        sys.exit("the last release is not built: run `make baseline`")
    return [str(_BASELINE_PYTHON), *CURRENT[1:]]
