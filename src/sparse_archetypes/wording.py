"""Small pieces of the messages that users read."""


def counted(count: int, noun: str) -> str:
    """Return text such as ``"1 pixel"`` or ``"1,200 pixels"``."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
