"""Rewrite the table of options in docs/reference.md from their declarations in settings.py."""

import math
import re
from pathlib import Path

from sparse_archetypes.options import Kind, Option, Topic
from sparse_archetypes.settings import Settings

PAGE = Path(__file__).parents[1] / "docs" / "reference.md"
OPENING = "<!-- options: written by scripts/options_table.py -->"
CLOSING = "<!-- /options -->"
TAKES = {
    Kind.WORD: "",
    Kind.SWITCH: "`True` or `False`",
    Kind.NUMBER: "a number",
    Kind.COUNT: "a whole number",
    Kind.AXIS: "a number or a name",
    Kind.PER_BAND: "numbers",
    Kind.BANDS: "band numbers",
    Kind.RANGE: "`(low, high)`",
    Kind.RANGES: "`[(low, high), ...]`",
    Kind.IMAGE: "an image or its path",
    Kind.SPECTRA: "spectra or their path",
}


def literal(value) -> str:
    return f'`"{value}"`' if isinstance(value, str) else f"`{value}`"


def takes(option: Option) -> str:
    kind = TAKES.get(option.kind, option.kind.name.lower().replace("_", " "))
    if option.low > -math.inf:
        kind += f" from {option.low:g}"
    if option.high < math.inf:
        kind += f" up to {option.high:g}"
    choices = [kind, *map(literal, option.words), "an array" if option.takes_arrays else ""]
    choices.append("a reference scan or its path" if option.takes_scans else "")
    return ", ".join(filter(None, choices))


def table() -> str:
    lines = ["| Option | Default | Takes | Meaning |", "|---|---|---|---|"]
    for topic in Topic:
        if rows := [
            f"| `{name}` | {literal(option.default)} | {takes(option)} | {option.help} |"
            for name, option in Settings.options().items()
            if option.topic is topic
        ]:
            lines += [f"| **{topic.value}** | | | |", *rows]
    return "\n".join(lines)


def up_to_date(text: str) -> str:
    """Return the page's text with today's table between its two marks."""
    before, after = re.split(f"{OPENING}.*{CLOSING}", text, flags=re.DOTALL)
    return f"{before}{OPENING}\n\n{table()}\n\n{CLOSING}{after}"


if __name__ == "__main__":
    PAGE.write_text(up_to_date(PAGE.read_text(encoding="utf-8")), encoding="utf-8", newline="\n")
