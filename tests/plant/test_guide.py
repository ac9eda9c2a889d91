"""docs/plant.md runs as it is written, and the other mappings in the manual load."""

import re
import sys
from pathlib import Path

from confluent_kafka.admin import NewTopic

from gridsettle.console.demo.servers import child, free_port, plain_environment
from gridsettle.streams.files.mapping import load_mapping
from support.servers import program

DOCS = Path(__file__).parents[2] / "docs"
# However the script ends, so does what it has left running.
PRELUDE = "set -e\ntrap 'kill $(jobs -p); wait' EXIT\n"


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", (DOCS / page).read_text(), re.M | re.S)


def test_from_a_tag_list_to_the_first_charge(pipeline, tmp_path):
    program("kcat")
    topic, log = f"{pipeline.prefix}.points", tmp_path / "log"
    pipeline.admin.create_topics([NewTopic(topic, 2)])[topic].result(60)
    script = "".join(blocks("plant.md", "sh")).replace("plant.points", topic)
    script = script.replace("gridsettle.charges", f"{pipeline.prefix}.charges")
    environment = plain_environment() | pipeline.environment
    environment["PATH"] = f"{Path(sys.executable).parent}:{environment['PATH']}"
    environment |= {f"GRIDSETTLE_{name}_PORT": str(free_port()) for name in ("HTTP", "GATEWAY")}
    with child(["bash", "-c", f"{PRELUDE}cd '{tmp_path}'\n{script}"], log, environment) as shell:
        assert shell.wait(120) == 0, log.read_text()
    promised = re.search(r'`("amount":"[\d.]+")`', (DOCS / "plant.md").read_text())[1]
    assert promised in log.read_text()
    assert "the mapping lacks: 'RAVEN.HEARTBEAT'" in log.read_text()


def test_the_references_mappings_load(tmp_path):
    (tmp_path / "all.toml").write_text(
        blocks("gateway.md", "toml")[0] + "".join(blocks("mapping.md", "toml"))
    )
    mapping = load_mapping(tmp_path / "all.toml")
    assert ([source.kind for source in mapping.source], len(mapping.file)) == (["mqtt", "opcua"], 3)
