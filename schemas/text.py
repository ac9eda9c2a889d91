"""Which encoding a user's file is in."""

from charset_normalizer import from_bytes

# All that we promise. Among more code pages, a few accents in a table of numbers are a guess.
ENCODINGS = ["ascii", "utf_8", "cp1252", "utf_16", "utf_16_le", "utf_16_be", "utf_32"]
NOT_TEXT = "it is not text in UTF-8, UTF-16 or Windows-1252, or it is damaged or cut off"


def encoding_of(data: bytes) -> str:
    """Raises UnicodeError if it is none of them."""
    # The library's threshold and ranking are for prose. They take a table for noise, and "°F" in
    # UTF-8 for "Â°F".
    fits = from_bytes(data, cp_isolation=ENCODINGS, threshold=2, preemptive_behaviour=False)
    if not fits:
        raise UnicodeError(NOT_TEXT)
    return min(
        fits, key=lambda f: (not f.bom, f.encoding != "utf_8", f.encoding != "cp1252")
    ).encoding
