"""What every report says of itself."""

from datetime import UTC, datetime

from ...schemas.release import RELEASE
from ...schemas.times import eastern_text, from_datetime

PRELIMINARY = "Positive is paid to the participant. These are not NYISO's bills."


def made() -> str:
    now = eastern_text(from_datetime(datetime.now(UTC)))
    return f"Made by gridsettle {RELEASE} on {now}. Times are Eastern."
