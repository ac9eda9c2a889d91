from pathlib import Path

import pytest

from gridsettle.schemas.errors import CannotRun
from gridsettle.schemas.settings import ReceiverSettings, Settings, Thresholds, load_settings
from gridsettle.schemas.times import parse_time
from gridsettle.tariff.parameters import Parameters, Rulebook

ROOT = Path(__file__).parents[2]


def test_flags_beat_variables_and_variables_beat_the_file(tmp_path):
    config = tmp_path / "gridsettle.toml"
    config.write_text(
        'prefix = "file"\nkafka = "file:1"\ngrace_seconds = 5\n'
        "[parameters]\nreference_margin = 1\ntick_seconds = 2\nfixed_block_share = 0.5\n"
    )
    variables = {
        "GRIDSETTLE_PREFIX": "variable",
        "GRIDSETTLE_KAFKA": "variable:1",
        "GRIDSETTLE_PARAMETER_REFERENCE_MARGIN": "2",
        "GRIDSETTLE_PARAMETER_TICK_SECONDS": "3",
    }
    flags = {"prefix": "flag", "kafka": None, "parameters": {"reference_margin": "3"}}
    settings = load_settings(flags, config, variables)
    assert (settings.prefix, settings.kafka, settings.grace_seconds) == ("flag", "variable:1", 5)
    assert settings.parameters == {
        "reference_margin": "3",
        "tick_seconds": "3",
        "fixed_block_share": 0.5,
    }


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("grace = 1", "unknown field `grace`"),
        ('grace_seconds = "soon"', "grace_seconds"),
        ('prefix = "a*b"', "prefix"),
        ("sample_horizon_hours = 241", "must not be longer"),
        ("prefix = ", "line 1"),
        ('token = "short"', "16 or more"),
        ("[alerts.resources.A]\nstale = 1", "unknown field `stale`"),
        ('[alerts]\nmuted = ["everything"]', "muted"),
        ("[receivers.a]", "exactly one of url"),
        ('[receivers.a]\nurl = "x"\nkinds = ["trip"]', "kinds"),
        ('[receivers."a b"]\nurl = "x"', "receivers"),
        ('dashboard_url = "desk.example.com"', "dashboard_url must be like"),
        ('dashboard_url = "https://me:pw@desk.example.com"', "no password"),
    ],
)
def test_a_bad_setting_is_named(tmp_path, text, words):
    (tmp_path / "bad.toml").write_text(text + "\n")
    with pytest.raises(CannotRun, match=words):
        load_settings({}, tmp_path / "bad.toml", {})


def test_printing_the_settings_shows_no_secret():
    secrets = {"kafka_password": "hunter2", "redis": "redis://:hunter2@127.0.0.1"}
    assert "hunter2" not in repr(load_settings(secrets, None, {}))


def test_addresses_come_from_a_variable_or_a_file(tmp_path):
    addresses = ["https://example.com/a,b", "mailto://example.com?from=The Desk <a@example.com>"]
    (tmp_path / "to").write_text("\n".join(addresses) + "\n")
    variables = {"GRIDSETTLE_NOTIFY_TO_FILE": str(tmp_path / "to")}
    settings = load_settings({}, None, variables | {"GRIDSETTLE_ALERTMANAGER": "http://a http://b"})
    assert (settings.notify_to, settings.alertmanager) == (addresses, ["http://a", "http://b"])


def test_the_example_file_loads():
    settings = load_settings({}, ROOT / "deploy/gridsettle.toml", {})
    rules = Rulebook(settings.parameters).at(parse_time("2030-01-01T05:00:00Z"))
    assert (rules.missing_day_ahead, rules.payment_scaling_factor * 10) == ("pending", 1)


@pytest.mark.parametrize(
    ("pages", "struct"),
    [
        (["operations", "notices"], Settings),
        (["notices"], ReceiverSettings),
        (["charges"], Parameters),
        (["alerts"], Thresholds),
    ],
)
def test_every_setting_and_parameter_is_in_the_docs(pages, struct):
    text = "".join((ROOT / f"docs/{page}.md").read_text() for page in pages)
    assert [name for name in struct.__struct_fields__ if f"`{name}`" not in text] == []
