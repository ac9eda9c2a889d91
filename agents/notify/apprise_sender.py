"""Mail, chat and SMS, by Apprise."""

import re

from apprise import Apprise, AppriseAsset, NotifyFormat, NotifyType
from apprise.plugins.email import NotifyEmail

from .kinds import kind_of
from .markup import for_chat, for_mail_header
from .outlet import NotDelivered
from .wording import Notice

SMS_CHARACTERS = 320  # a service that takes no more than this gets the short form
_HTTP_STATUS = re.compile(r"\berror=([1-5]\d\d)\b")


class AppriseSender:
    def __init__(self, url: str) -> None:
        """Raises ValueError if Apprise cannot use the address."""
        # With a time limit of its own, Apprise would send from a pool that all receivers share,
        # and leave a stuck send running there. Its sockets have their limits anyway.
        asset = AppriseAsset(async_mode=False, service_timeout=0)
        asset.app_id = asset.app_desc = "gridsettle"
        try:
            service = Apprise.instantiate(url, asset)
        except Exception:  # its parsers are many, and what they raise may quote the address
            service = None
        if service is None:
            raise ValueError
        if isinstance(service, NotifyEmail):
            if not service.targets:
                raise ValueError
            service.request_rate_per_sec = 0  # or units that trip together go a second apart
        self._service, self._apprise = service, Apprise(service, asset)

    def __call__(self, notice: Notice) -> None:
        title, body, body_format = self._render(notice)
        result = self._apprise.notify(body, title, _tone(notice), body_format)
        try:
            if not result:  # it never raises. Its log names hosts and people, so little is taken
                found = _HTTP_STATUS.search(" ".join(each.message for each in result.logs()))
                raise NotDelivered(
                    f"it answered with HTTP {found[1]}" if found else "Apprise could not send it"
                )
        finally:
            result.close()

    def _render(self, notice: Notice) -> tuple[str, str, NotifyFormat]:
        """The format is always declared. Without one, Apprise passes markup through."""
        if isinstance(self._service, NotifyEmail):
            body = "\n".join([notice.headline, "", *notice.lines, "", notice.link])
            return for_mail_header(notice.headline), body, NotifyFormat.TEXT
        title, lines = for_chat(notice.headline), list(map(for_chat, notice.lines))
        if self._service.body_maxlen <= SMS_CHARACTERS:
            parts = title, notice.remark, notice.what_to_do, notice.link
            return "", "\n".join(filter(None, parts)), NotifyFormat.TEXT
        if self._service.resolve_format(NotifyFormat.TEXT) == NotifyFormat.MARKDOWN:
            # Such as Teams. Made from text, its link would be broken up with backslashes.
            body = "\n\n".join([*lines, f"[Open the dashboard]({notice.link})"])
            return title, body, NotifyFormat.MARKDOWN
        return title, "\n".join([*lines, notice.link]), NotifyFormat.TEXT


def _tone(notice: Notice) -> NotifyType:
    alert = notice.alerts[0]
    if alert.state == "cleared":
        return NotifyType.SUCCESS
    return NotifyType.FAILURE if kind_of(alert.kind).severity == "page" else NotifyType.WARNING
