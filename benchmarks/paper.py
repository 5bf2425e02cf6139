"""Rerun the experiments of Behdin and Mazumder (2024), and print their tables.

python benchmarks/paper.py --quick              # small versions of all, in a minute or so
python benchmarks/paper.py starts planar        # some of them, in full
python benchmarks/paper.py --output docs        # all, and rewrite the results in docs/paper.md
"""

import sys
from pathlib import Path

from harness import Unavailable, command_line, write_section
from paper_experiments import faces, pines, planar, starts, sweeps, workflows
from paper_experiments.experiment import Setup, timed
from threadpoolctl import threadpool_limits

EXPERIMENTS = {
    "starts": starts.run,
    "sweeps": sweeps.run,
    "lambda": sweeps.run_lambda,
    "planar": planar.run,
    "pines": pines.run,
    "faces": faces.run,
    "workflows": workflows.run,
}


def main() -> int:
    parser = command_line(__doc__, EXPERIMENTS)
    parser.add_argument("--quick", action="store_true", help="small sizes and one seed")
    parser.add_argument(
        "--output",
        type=Path,
        default=Path("build", "paper"),
        help="the folder for paper.md and its pictures (default: %(default)s)",
    )
    arguments = parser.parse_args()

    setup = Setup(arguments.quick, arguments.data, arguments.output)
    all_met = True
    for name in arguments.names or EXPERIMENTS:
        print(f"\n## {name}\n", flush=True)
        try:
            with threadpool_limits(1):
                section, seconds = timed(EXPERIMENTS[name], setup)
        except Unavailable as reason:
            print(f"Skipped: {reason}")
            all_met &= name not in arguments.names  # one that was asked for by name must run
            continue
        print(f"{section.markdown()}\n\nThat took {seconds:.0f} CPU seconds.", flush=True)
        write_section(setup.output / "paper.md", name, section.markdown())
        for text, held in section.targets.items():
            print(f"{'Holds' if held else 'FAILS'}: {text}")
        all_met &= all(section.targets.values())
    print(f"\nThe tables and pictures are in {setup.output / 'paper.md'}")
    return 0 if all_met else 1


if __name__ == "__main__":
    sys.exit(main())
