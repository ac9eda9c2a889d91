"""The wall clock. Whatever needs it is handed it, so that a test can hand it another."""

import time


def wall_clock_us() -> int:
    return time.time_ns() // 1000
