"""Which encoding a user's file is in."""

# All that we promise. Among more code pages, a few accents in a table of numbers are a guess.
ENCODINGS = ["ascii", "utf-8", "utf-8-sig", "cp1252", "utf-16", "utf-16-le", "utf-16-be", "utf-32"]
NOT_TEXT = "it is not text in UTF-8, UTF-16 or Windows-1252, or it is damaged or cut off"


def encoding_of(data: bytes) -> str:
    """Raises UnicodeError if it is not text."""
    import chardet  # it takes a while to load, and most commands read no file

    found = chardet.detect(data, max_bytes=len(data) + 1, include_encodings=ENCODINGS)["encoding"]
    if not found:
        raise UnicodeError(NOT_TEXT)
    return found
