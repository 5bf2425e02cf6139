"""The options that only `unmix_movie` has, declared once."""

from dataclasses import dataclass, fields

from sparse_archetypes.options import Kind, Option, Topic, option


# fmt: off
@dataclass(frozen=True, kw_only=True)
class MovieSettings:
    """How a movie's activity is told from the rest. `unmix_movie` documents them in full."""

    polarity: str = option(
        "auto", Kind.WORD, Topic.PIXELS, "Whether a movie's signals rise or fall from rest.",
        words=("auto", "rising", "falling"), label="Signals",
    )
    subtract_background: bool = option(
        True, Kind.SWITCH, Topic.PIXELS,
        "Take bleaching, flashes and whatever else is far wider than a cell off a movie.",
        label="Subtract background",
    )
    cell_size: float | str = option(
        "auto", Kind.NUMBER, Topic.PIXELS, "The width in pixels of a movie's sources.",
        words=("auto",), low=1, label="Cell size",
    )

    def __post_init__(self) -> None:
        for name, declared in self.options().items():
            declared.check(name, getattr(self, name))

    @classmethod
    def options(cls) -> dict[str, Option]:
        """Return the declaration of each option, by name."""
        return {field.name: field.metadata["option"] for field in fields(cls)}
