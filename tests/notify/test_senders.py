"""What each kind of receiver is handed."""

import json
from typing import get_args
from unittest.mock import Mock

import pytest
import requests

from gridsettle.agents.notify.apprise_sender import AppriseSender
from gridsettle.agents.notify.kinds import KINDS
from gridsettle.agents.notify.outlet import NotDelivered
from gridsettle.agents.notify.webhook import send_to_webhook
from gridsettle.agents.notify.wording import single_notice
from gridsettle.schemas.outputs import AlertKind
from support.pipeline import gridsettle, gridsettle_process

MARKED_UP = "<!channel> [x](y) *b* @everyone <at>Kim</at> A_1"
SLACK = "slack://T1JJ3T3L2/A1BRTD4JD/TIiajkdnlazkcOXrIdevi7FQ"
TEAMS = "workflows://teams.invalid/abcdef0123456789/signature"
SMS = f"twilio://AC{'a' * 32}:{'b' * 32}@15550100000/15550100001"


@pytest.fixture
def posted(monkeypatch):
    """Stands in for every service that Apprise reaches by HTTP. Nothing leaves the process."""
    request = Mock(return_value=Mock(status_code=200, content=b"ok", text="ok", headers={}))
    monkeypatch.setattr(requests.Session, "request", request)
    return request


def test_every_kind_says_what_to_do_in_a_short_sentence():
    assert sorted(KINDS) == sorted(get_args(AlertKind))
    for kind in KINDS.values():
        assert kind.what_to_do.endswith(".")
        assert 20 < len(kind.what_to_do) < 100


def test_a_figure_that_is_not_known_is_left_out(alerts):
    def headline(alert):
        return single_notice(alert, "").headline

    a = alerts.raised("A", mw="1200.04", dollars_per_hour=None)
    assert headline(a) == "Unit trip: A, 1,200 MW short"
    assert headline(alerts.cleared(a)) == "Unit trip cleared: A, cost $380.00"
    assert headline(alerts.cleared(a, dollars=None)) == "Unit trip cleared: A"
    assert headline(alerts.raised("A", "newer", mw=None)) == "newer: A, losing $12,500 an hour"


def test_a_name_stays_text_in_mail(alerts, mailbox):
    name = "É\r\nBcc: x@example.com =?utf-8?b?T0s=?= <b>"
    AppriseSender(mailbox.url)(single_notice(alerts.raised(name), "http://desk"))
    (mail,) = mailbox
    assert (mail["Bcc"], mail.get_content_type()) == (None, "text/plain")
    assert mail["Subject"].startswith("Unit trip: É Bcc: x@example.com = ?utf-8?b?T0s= ?= <b>,")


@pytest.mark.parametrize("url", [SLACK, TEAMS, SMS], ids=["slack", "teams", "sms"])
def test_a_name_stays_text_in_chat_and_the_link_is_whole(alerts, posted, url):
    notice = single_notice(alerts.raised(MARKED_UP, message=MARKED_UP), "http://desk")
    AppriseSender(url)(notice)
    data = posted.call_args.kwargs["data"]
    sent = json.dumps(json.loads(data) if isinstance(data, str) else data, ensure_ascii=False)
    for wanted in (notice.link, " A_1, 300 MW short, losing $12,500 an hour", "tell the ISO"):
        assert wanted in sent
    assert [x for x in ("<!", "[x]", "*b*", "@everyone", "<at>") if x in sent + notice.text] == []


def test_apprise_fails_with_the_status_and_no_address(alerts, posted):
    posted.return_value.status_code = 403
    with pytest.raises(NotDelivered, match=r"^it answered with HTTP 403$"):
        AppriseSender(SLACK)(single_notice(alerts.raised("A"), ""))


def test_a_redirect_is_not_a_delivery(alerts, webhook):
    hook = webhook()
    hook.status = 302
    with pytest.raises(NotDelivered, match="HTTP 302"):
        send_to_webhook(hook.url, single_notice(alerts.raised("A"), ""))


def test_the_test_flag_tries_each_address(webhook):
    good, bad = webhook(), webhook()
    bad.status = 404
    done = gridsettle("notify", "--test", "--to", bad.url, "--to", good.url)
    assert (done.returncode, good.heard()) == (2, [("TEST", "raised")])
    assert "(--to number 1): it answered with HTTP 404" in done.stdout
    assert "s3cret" not in done.stdout + done.stderr


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ([], "nobody to notify"),
        (["--to", "nonsense://s3cret"], "--to number 1 is not an address that Apprise can use"),
        (["--to", "slack://s3cret"], "Apprise"),
        (["--to", "https:///s3cret"], "not an http"),
        (["--alertmanager", "s3cret:9093"], "--alertmanager number 1 is not an http"),
    ],
)
def test_a_bad_address_is_placed_but_not_shown(flags, words):
    """In a process of its own, since pytest listens even to a logger that has been silenced."""
    done = gridsettle_process("notify", "--test", *flags)
    assert done.returncode == 2
    assert words in " ".join(done.stderr.split())
    assert "s3cret" not in done.stdout + done.stderr
