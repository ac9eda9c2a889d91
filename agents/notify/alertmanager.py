"""Alertmanager's v2 API. It is told what is firing, and does its own grouping."""

from collections.abc import Sequence
from urllib.parse import urlsplit

from ...schemas.outputs import Alert
from ...schemas.times import DAWN_US, MINUTE_US, SECOND_US, parse_time, time_text
from .docket import Case, Entry
from .kinds import kind_of
from .markup import for_chat
from .webhook import post_json
from .wording import single_notice

API_PATH = "/api/v2/alerts"
# It keeps alerts only in memory, and resolves one whose end passes. So each is sent again and
# again, with an end that outlasts a restart of ours.
RESEND_US, LEASE_US = 30 * SECOND_US, 15 * MINUTE_US


class AlertmanagerOutlet:
    def __init__(self, url: str, dashboard_url: str, prefix: str) -> None:
        parts = urlsplit(url)
        path = parts.path.rstrip("/").removesuffix(API_PATH) + API_PATH
        self._url = parts._replace(path=path).geturl()
        self._dashboard_url, self._prefix = dashboard_url, prefix
        self._firing: dict[str, Alert] = {}  # as it was last told
        self._resent_us = DAWN_US

    def deliver(self, cases: Sequence[Case], now_us: int) -> list[list[Entry]] | None:
        due = [entry for case in cases if (entry := case.due)]
        firing = {case.first.alert.id: case.first.alert for case in cases if case.is_firing}
        is_resend = not 0 <= now_us - self._resent_us < RESEND_US
        news = {entry.alert.id: entry.alert for entry in due}
        current = firing | news
        shelved = [each for id_, each in self._firing.items() if id_ not in current]
        if not (news or shelved or is_resend):
            return None
        # With nothing firing this is an empty list, which still shows whether it is there.
        body = [self._posted(each, now_us) for each in (current if is_resend else news).values()]
        body += [self._posted(each, now_us, is_shelved=True) for each in shelved]
        post_json(self._url, body)
        self._firing = firing
        if is_resend:
            self._resent_us = now_us
        return [[entry] for entry in due]

    def _posted(self, alert: Alert, now_us: int, is_shelved: bool = False) -> dict[str, object]:
        notice = single_notice(alert, self._dashboard_url)
        is_over = is_shelved or alert.state == "cleared"
        # The labels are its identity. With `raised`, a unit's second trip is a second alert.
        labels = {
            "alertname": alert.kind or "unknown",
            "resource": alert.resource,
            "participant": alert.participant,
            "raised": alert.raised,
            "severity": kind_of(alert.kind).severity,
            "team": "desk",
            "source": "gridsettle-notify",
            "prefix": self._prefix,
        }
        annotations = {
            "summary": "Shelved: " * is_shelved + for_chat(notice.headline),
            "description": "\n".join(map(for_chat, notice.lines)),
            "link": notice.link,
            "runbook": f"docs/runbook.md#{alert.kind}",
            "mw": alert.mw,
            "dollars": alert.dollars,
            "dollars_per_hour": alert.dollars_per_hour,
        }
        return {
            "labels": {name: value for name, value in labels.items() if value},
            "annotations": {name: value for name, value in annotations.items() if value},
            # It refuses a start that is after the end, and a plant's clock may run ahead.
            "startsAt": time_text(min(parse_time(alert.raised), now_us - SECOND_US)),
            "endsAt": time_text(now_us if is_over else now_us + LEASE_US),
            "generatorURL": notice.link,
        }
