"""How the Python peers are timed: from their first message to their last, or to a time limit."""

import json
import os
import sys
import threading
import time

BOOTSTRAP, PREFIX, FOLDER = sys.argv[1:4]
TOTAL, MOST_SECONDS = int(sys.argv[4]), float(sys.argv[5])
TOPICS = [f"{PREFIX}.agc", f"{PREFIX}.meter"]
GROUP = f"peer-{os.getpid()}"
WINDOW_MS = 300_000


def watch(count):
    """`count` says how many messages have been handled. Prints the result as JSON, and exits."""

    def run():
        while not (first := count()):
            time.sleep(0.005)
        started, cpu_started = time.monotonic(), time.process_time()
        while count() < TOTAL and time.monotonic() - started < MOST_SECONDS:
            time.sleep(0.02)
        times = {"seconds": time.monotonic() - started}
        times["cpu_seconds"] = time.process_time() - cpu_started
        print(json.dumps({"messages": count() - first, **times}), flush=True)
        os._exit(0)

    threading.Thread(target=run, daemon=True).start()
