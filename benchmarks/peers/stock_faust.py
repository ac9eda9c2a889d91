"""An ordinary Faust agent. It keeps its windows in a dict, so it pays for no changelog."""

import asyncio
from collections import defaultdict
from datetime import datetime

import faust
import meter

asyncio.set_event_loop(asyncio.new_event_loop())
broker = f"kafka://{meter.BOOTSTRAP}"
app = faust.App(meter.GROUP, broker=broker, datadir=meter.FOLDER, web_enabled=False)
windows, count = defaultdict(lambda: [0.0, 0]), 0


@app.agent(app.topic(*meter.TOPICS, value_serializer="json"))
async def add_up(stream):
    global count
    async for event in stream.events():
        sample = event.value
        window = datetime.fromisoformat(sample["time"]).timestamp() * 1000 // meter.WINDOW_MS
        sums = windows[event.message.topic, sample["resource"], window]
        sums[0] += sample["mw"]
        sums[1] += 1
        count += 1


meter.watch(lambda: count)
worker = faust.Worker(app, quiet=True, redirect_stdouts=False, loglevel="error")
worker.spinner = None
worker.execute_from_commandline()
