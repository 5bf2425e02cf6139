"""Time this package beside its peers on the same data, and print each fit's quality too.

python benchmarks/speed.py scenes transform      # some rows
python benchmarks/speed.py --output docs         # all, and rewrite the table in docs/speed.md

Run it on an idle machine. It needs 4 GB of scratch space, and exits with 1 if a target is missed.
"""

import sys
import tempfile
from pathlib import Path

from harness import Unavailable, command_line, table, write_section
from speed_experiments import peers, scale
from speed_experiments.timing import Setup

EXPERIMENTS = {
    "scenes": peers.scenes_against_spams,
    "pines": peers.pines_against_spams,
    "transform": peers.transform_against_spams,
    "prototype": peers.sparse_pines_against_prototype,
    "threads": scale.mapping_and_threads,
    "memory": scale.memory_and_growth,
    "process": scale.whole_process,
}
HEADER = ["Work", "Ours (on one thread)", "The other", "Result", "Target"]


def main() -> int:
    parser = command_line(__doc__, EXPERIMENTS)
    parser.add_argument("--sketch", type=Path, help="the one-file prototype of the solver, to race")
    parser.add_argument("--repeats", type=int, default=5, help="(default: %(default)s)")
    parser.add_argument("--output", type=Path, help="a folder, to write speed.md's table in")
    arguments = parser.parse_args()

    rows = []
    with tempfile.TemporaryDirectory() as scratch:
        setup = Setup(arguments.data, Path(scratch), arguments.sketch, arguments.repeats)
        for name in arguments.names or EXPERIMENTS:
            try:
                for row in EXPERIMENTS[name](setup):
                    print(" | ".join(row.cells()), flush=True)
                    rows.append(row)
            except (Unavailable, FileNotFoundError) as reason:
                print(f"Skipped {name}: {reason}")
    if arguments.output:
        markdown = table(HEADER, [row.cells() for row in rows])
        write_section(arguments.output / "speed.md", "speed", markdown)
    return 0 if all(row.is_met for row in rows) else 1


if __name__ == "__main__":
    sys.exit(main())
