"""Posting JSON, and a notice as a webhook gets it."""

import msgspec
import requests

from .outlet import NotDelivered
from .wording import Notice

CONNECT_SECONDS, ANSWER_SECONDS = 3.0, 10.0
FOLDED_FIELDS = ("id", "resource", "participant", "mw", "dollars", "dollars_per_hour")


def is_web_address(url: str) -> bool:
    try:
        requests.Request("POST", url).prepare()
    except (requests.RequestException, ValueError):
        return False
    return url.lower().startswith(("http://", "https://"))


def post_json(url: str, body: object) -> None:
    """Raises NotDelivered in our own words, since those of `requests` quote the address."""
    try:
        with requests.post(
            url,
            msgspec.json.encode(body),
            headers={"Content-Type": "application/json", "User-Agent": "gridsettle"},
            timeout=(CONNECT_SECONDS, ANSWER_SECONDS),
            allow_redirects=False,  # a 302 would turn it into a GET, and the GET would succeed
            stream=True,  # the answer's body is never read, so it can be neither long nor slow
        ) as answer:
            status = answer.status_code
    except requests.exceptions.SSLError:
        raise NotDelivered("TLS failed, or its certificate is not trusted") from None
    except requests.Timeout:
        raise NotDelivered("it did not answer in time") from None
    except (OSError, ValueError):
        raise NotDelivered("the connection failed") from None
    if not 200 <= status < 300:
        raise NotDelivered(f"it answered with HTTP {status}")


def send_to_webhook(url: str, notice: Notice) -> None:
    """A folded notice has its worst alert's fields, so a reader that knows no folding gets that."""
    body = msgspec.structs.asdict(notice.alerts[0]) | {"text": notice.text, "link": notice.link}
    if len(notice.alerts) > 1:
        body["folded"] = [
            {name: getattr(alert, name) for name in FOLDED_FIELDS} for alert in notice.alerts
        ]
    post_json(url, body)
