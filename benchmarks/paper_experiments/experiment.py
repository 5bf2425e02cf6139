"""What the experiments share: their setup, the form of their results, and timing."""

import time
from dataclasses import dataclass, field
from pathlib import Path

from matplotlib.figure import Figure

GENERATORS = {False: "Without pure rows", True: "With pure rows"}


@dataclass(frozen=True)
class Setup:
    """`quick` shrinks the experiments. `data` is the folder that holds `orl_faces`."""

    quick: bool
    data: Path
    output: Path

    def size(self, full, quick):
        return quick if self.quick else full

    def picture(self, figure: Figure, name: str, description: str) -> str:
        """Save the figure and return the Markdown that shows it."""
        path = Path("images", "paper", name)
        (self.output / path).parent.mkdir(parents=True, exist_ok=True)
        figure.savefig(self.output / path, dpi=80)
        return f"![{description}]({path.as_posix()})"


@dataclass
class Section:
    """Blocks of Markdown, and whether each threshold held. Only the blocks are published."""

    blocks: list[str] = field(default_factory=list)
    targets: dict[str, bool] = field(default_factory=dict)

    def markdown(self) -> str:
        return "\n\n".join(self.blocks)


def timed(function, *arguments, **options):
    """Return the function's result and the CPU seconds that this process spent on it."""
    start = time.process_time()
    result = function(*arguments, **options)
    return result, time.process_time() - start


def panels(n_rows, n_columns, width, height, **options):
    """Return a figure and its 2-D array of axes, each of this size in inches."""
    figure = Figure(figsize=(width * n_columns, height * n_rows), layout="constrained")
    return figure, figure.subplots(n_rows, n_columns, squeeze=False, **options)
