"""Small pieces of the messages that users read."""

import re

# Control characters and line separators, and what neither UTF-8 nor XML can hold.
_UNPRINTABLE = re.compile("[\x00-\x1f\x7f-\x9f\u2028\u2029\ud800-\udfff\ufffe\uffff]")


def counted(count: int, noun: str) -> str:
    """Return text such as ``"1 pixel"`` or ``"1,200 pixels"``."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def one_line(text: str) -> str:
    """Replace line breaks and other control characters with spaces."""
    return _UNPRINTABLE.sub(" ", text)
