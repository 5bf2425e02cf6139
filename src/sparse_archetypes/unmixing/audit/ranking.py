"""The order of a result's warnings."""

from collections.abc import Iterable

# The worst first. Any other kind says that the data was misread or is of another sort than was
# assumed. That is the cause of the rest, so it goes before them all.
_BY_HARM = (
    *("off scale", "not unique", "unexplained", "dark region", "poor fit", "guessed", "spare"),
    *("twins", "unconverged", "unstable", "dim pixels", "saturated", "unused", "guessed cover"),
    *("unmatched", "stray pixels"),
)


def by_harm(warnings: Iterable[str]) -> list[str]:
    """Return the first warning of each kind, the most harmful first."""
    first: dict[str, str] = {}
    for warning in warnings:
        first.setdefault(getattr(warning, "kind", warning), warning)
    ranks = {kind: rank for rank, kind in enumerate(_BY_HARM)}
    return [first[kind] for kind in sorted(first, key=lambda kind: ranks.get(kind, -1))]
