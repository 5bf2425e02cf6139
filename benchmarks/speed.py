"""Time this package beside its peers on the same data, and print each fit's quality too.

python benchmarks/speed.py scenes transform      # some rows
python benchmarks/speed.py --output docs         # all, and rewrite the tables in docs/speed.md

Run it on an idle machine. It needs 4 GB of scratch space. It exits with 1 if a figure is beyond its
limit or could not be measured, and writes the tables only when it has every row.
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
    "sparse": peers.sparse_pines,
    "layouts": scale.layouts_and_threads,
    "memory": scale.memory_and_growth,
    "bands": scale.many_bands,
    "process": scale.whole_process,
}
HEADERS = {
    "speed": ["Work", "Ours (on one thread)", "The other", "Result"],
    "layouts": ["Work", "One thread", "Two threads", "Angle to the truth"],
}


def main() -> int:
    parser = command_line(__doc__, EXPERIMENTS)
    parser.add_argument("--repeats", type=int, default=5, help="(default: %(default)s)")
    parser.add_argument("--output", type=Path, help="a folder, to write speed.md's tables in")
    arguments = parser.parse_args()
    if arguments.output and arguments.names:
        parser.error("--output rewrites whole tables, so it takes no names")

    rows, unmeasured = [], []
    with tempfile.TemporaryDirectory() as scratch:
        setup = Setup(arguments.data, Path(scratch), arguments.repeats)
        for name in arguments.names or EXPERIMENTS:
            try:
                for row in EXPERIMENTS[name](setup):
                    print(" | ".join(row.cells()), flush=True)
                    rows.append(row)
            except (Unavailable, FileNotFoundError) as reason:
                unmeasured.append(f"Not measured: {name}: {reason}")
    if arguments.output and not unmeasured:
        for section, header in HEADERS.items():
            cells = [row.cells() for row in rows if row.section == section]
            write_section(arguments.output / "speed.md", section, table(header, cells))
    failures = unmeasured + [
        f"{row.work}: {limit}" for row in rows for limit in row.limits if not limit.holds
    ]
    for failure in failures:
        print(failure, file=sys.stderr)
    return 1 if failures else 0


if __name__ == "__main__":
    sys.exit(main())
