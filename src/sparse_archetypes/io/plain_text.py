"""Keeps a name that a user typed from being taken for anything but text."""

import re

# Control characters and line separators, and what neither UTF-8 nor XML can hold.
_UNPRINTABLE = re.compile("[\x00-\x1f\x7f-\x9f\u2028\u2029\ud800-\udfff\ufffe\uffff]")
_ENVI_SYNTAX = str.maketrans("{},=", "();:")
_FORMULA_STARTS = ("=", "+", "-", "@", "'")


def one_line(text: str) -> str:
    """Replace line breaks and other control characters with spaces."""
    return _UNPRINTABLE.sub(" ", text)


def csv_text(text: str) -> str:
    """Put an apostrophe before what a spreadsheet would run as a formula."""
    text = one_line(text)
    return f"'{text}" if text.lstrip().startswith(_FORMULA_STARTS) else text


def envi_text(text: str) -> str:
    """Replace what would end an item of an ENVI list, which has no way to escape it."""
    return one_line(text).translate(_ENVI_SYNTAX).strip("; ") or "unnamed"
