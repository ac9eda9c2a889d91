"""Quix Streams: tumbling windows that emit only when they close, and infrequent checkpoints."""

from datetime import datetime

import meter
from quixstreams import Application
from quixstreams.dataframe.windows import Mean

count = 0


def time_ms(value, *_):
    global count
    count += 1
    return int(datetime.fromisoformat(value["time"]).timestamp() * 1000)


app = Application(
    meter.BOOTSTRAP,
    consumer_group=meter.GROUP,
    auto_offset_reset="earliest",
    commit_interval=10,
    state_dir=meter.FOLDER,
    loglevel="ERROR",
    producer_extra_config={"linger.ms": 100, "compression.type": "lz4"},
)
means = app.topic(f"{meter.GROUP}-means")
for name in meter.TOPICS:
    samples = app.dataframe(app.topic(name, timestamp_extractor=time_ms))
    samples.tumbling_window(meter.WINDOW_MS).agg(mw=Mean("mw")).final().to_topic(means)
meter.watch(lambda: count)
app.run()
