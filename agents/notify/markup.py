"""Keeping a name as text. Whoever can publish a record chooses the names."""

import re

# Chat services share no escape, and Apprise escapes neither a Teams title nor Discord's @everyone.
# A character's full-width twin reads the same and means nothing to any of them.
_MARKUP = re.compile(r"[<>\[\]*`~@#|\\]|(?<![^\W_])_|_(?![^\W_])")
_TO_FULL_WIDTH = 0xFEE0


def one_line(text: str, most_characters: int) -> str:
    """With no line break, terminal escape or change of writing direction."""
    shown = "".join(each if each.isprintable() else " " for each in text[:most_characters])
    return shown + "..." * (len(text) > most_characters)


def for_chat(text: str) -> str:
    """No link, mention or emphasis. An underscore within a word is none, so RAVEN_1 is kept."""
    return _MARKUP.sub(lambda found: chr(ord(found[0]) + _TO_FULL_WIDTH), text)


def for_mail_header(text: str) -> str:
    """A mail reader would decode `=?utf-8?b?...?=` into other text."""
    return text.replace("=?", "= ?")
