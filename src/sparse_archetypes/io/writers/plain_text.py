"""Keeps a name that a user typed from being taken for anything but text."""

from sparse_archetypes.wording import one_line

_ENVI_SYNTAX = str.maketrans("{},=", "();:")
_FORMULA_STARTS = ("=", "+", "-", "@", "'")


def csv_text(text: str) -> str:
    """Put an apostrophe before what a spreadsheet would run as a formula."""
    text = one_line(text)
    return f"'{text}" if text.lstrip().startswith(_FORMULA_STARTS) else text


def envi_text(text: str) -> str:
    """Replace what would end an item of an ENVI list, which has no way to escape it."""
    return one_line(text).translate(_ENVI_SYNTAX).strip("; ") or "unnamed"
