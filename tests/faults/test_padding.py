"""Messages that are small on disk and large in memory."""

import os
import subprocess
import sys

import pytest

READ = """
import sys
from pathlib import Path
from gridsettle.schemas.settings import Settings
from gridsettle.streams.broker import TopicPartition
from gridsettle.streams.kafka.client import Cluster
from gridsettle.streams.kafka.reader import Reader

reader = Reader(Cluster(Settings(kafka=sys.argv[1], prefix=sys.argv[2])))
log = TopicPartition("meter", 0)
count = sum(len(each.values) for each in reader.scan({log: 0}, reader.end_offsets([log])))
print(count, Path("/proc/self/status").read_text().partition("VmHWM:")[2].split()[0])
"""


@pytest.mark.skipif(os.environ.get("GRIDSETTLE_TEST_CHAOS") != "full", reason="for `make chaos`")
def test_a_reader_never_holds_all_of_a_padded_backlog(pipeline):
    producer = pipeline.producer(**{"compression.type": "zstd", "linger.ms": 100})
    for _ in range(8):
        for _ in range(1000):
            producer.produce(f"{pipeline.prefix}.meter", b"{" + b" " * 250_000 + b"}", partition=0)
        assert producer.flush(60) == 0
    command = [sys.executable, "-P", "-c", READ, pipeline.kafka.address, pipeline.prefix]
    count, peak_kilobytes = map(int, subprocess.check_output(command).split())
    assert (count, peak_kilobytes < 1_000_000) == (8000, True), peak_kilobytes
