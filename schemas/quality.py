"""Whether a quality flag vouches for its value: in a file, on a topic or from a plant alike."""

import re
import unicodedata
from collections.abc import Collection, Iterable
from decimal import Decimal
from functools import lru_cache

_GOOD_WORDS = ("ok", "valid", "normal", "true")
_COMMONEST = ("Good", 192)
_OPC_DA_GOOD = range(192, 220)
# The upper 16 bits of OPC UA's good status codes, but for plain Good, which is 0.
_OPC_UA_GOOD = frozenset(
    (
        *(*range(0x2D, 0x31), 0x96, 0xA2, 0xA3, *range(0xA5, 0xAB), 0xBA, 0xD9, 0xDC, 0xDD),
        *(0xDF, 0xE0, 0xEB, 0xEF, *range(0x116, 0x119), *range(0x401, 0x405), 0x407, 0x408, 0x409),
    )
)
_CODE = re.compile(r"(\d{1,10})(?:\.0*)?(?:e0)?|0x([0-9a-f]{1,8})", re.ASCII)


def also_good(qualities: Iterable[object]) -> frozenset[str]:
    """A user's further good qualities, as `is_good` takes them."""
    return frozenset(str(each).strip().lower() for each in qualities)


def is_good(quality: object, others: Collection[str] = ()) -> bool:
    """No quality at all is good."""
    if quality is None or quality in _COMMONEST:
        return True
    if not isinstance(quality, str | int | float | Decimal):
        return False
    text = str(quality)[:200].strip().lower()
    return text in others or _is_good(text)


@lru_cache(maxsize=1024)
def _is_good(text: str) -> bool:
    if not (parts := _CODE.fullmatch(text)):
        word = "".join(filter(str.isalnum, unicodedata.normalize("NFKC", text)))
        return not text or word in _GOOD_WORDS or word.startswith("good")
    code = int(parts[1]) if parts[1] else int(parts[2], 16)
    # A bare 0 is OPC UA's Good, but also OPC DA's Bad. Only UA writes it with eight digits.
    plain_ua_good = len(parts[2] or "") == 8 and code in (0, 0x400, 0x480)
    return code in _OPC_DA_GOOD or code >> 16 in _OPC_UA_GOOD or plain_ua_good
