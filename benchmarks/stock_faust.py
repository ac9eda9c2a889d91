"""The peer: an ordinary Faust agent that sums MW by resource, and nothing more.

Usage: stock_faust.py BOOTSTRAP PREFIX SECONDS DATA_FOLDER. Prints its count and times as JSON.
"""

import asyncio
import json
import os
import sys
import time
from collections import defaultdict

import faust

bootstrap, prefix, most_seconds, folder = sys.argv[1:]
asyncio.set_event_loop(asyncio.new_event_loop())
app = faust.App(f"{prefix}-stock", broker=f"kafka://{bootstrap}", datadir=folder, web_enabled=False)
samples = app.topic(f"{prefix}.agc", f"{prefix}.meter", value_serializer="json")
totals_mw = defaultdict(float)
count, started, last = 0, None, None


@app.agent(samples)
async def add_up(stream):
    global count, started
    async for sample in stream:
        totals_mw[sample["resource"]] += sample["mw"]
        count += 1
        started = started or (time.monotonic(), time.process_time())


@app.timer(0.1)
async def report():
    global last
    if not started:
        return
    seconds, cpu_seconds = time.monotonic() - started[0], time.process_time() - started[1]
    if last is None or count > last["messages"]:
        last = {"messages": count, "seconds": seconds, "cpu_seconds": cpu_seconds}
    if seconds >= float(most_seconds):
        print(json.dumps(last), flush=True)
        os._exit(0)


worker = faust.Worker(app, quiet=True, redirect_stdouts=False, loglevel="error")
worker.spinner = None
worker.execute_from_commandline()
