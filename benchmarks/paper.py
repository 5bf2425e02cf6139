"""Rerun the experiments of Behdin and Mazumder (2024), and print their tables.

python benchmarks/paper.py --quick              # small versions of all, in a minute or so
python benchmarks/paper.py starts planar        # some of them, in full
python benchmarks/paper.py --output docs        # all, and rewrite the results in docs/paper.md
"""

import argparse
import os
import re
import sys
from pathlib import Path

from paper_experiments import faces, pines, planar, starts, sweeps, workflows
from paper_experiments.harness import Setup, Unavailable, timed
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


def write_section(page: Path, name: str, markdown: str) -> None:
    """Replace the experiment's marked part of the page, or add one at its end."""
    opening, closing = f"<!-- {name} -->", f"<!-- /{name} -->"
    section = f"{opening}\n{markdown}\n{closing}"
    text = page.read_text(encoding="utf-8") if page.exists() else ""
    text, found = re.subn(f"{opening}.*{closing}", lambda _: section, text, flags=re.DOTALL)
    page.parent.mkdir(parents=True, exist_ok=True)
    page.write_text(text if found else f"{text}\n## {name}\n\n{section}\n", encoding="utf-8")


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("names", nargs="*", help=f"any of {', '.join(EXPERIMENTS)}; all by default")
    parser.add_argument("--quick", action="store_true", help="small sizes and one seed")
    parser.add_argument(
        "--data",
        type=Path,
        default=os.environ.get("SPARSE_ARCHETYPES_DATA"),
        help="the folder that holds orl_faces/faces.npz (default: $SPARSE_ARCHETYPES_DATA)",
    )
    parser.add_argument(
        "--output",
        type=Path,
        default=Path("build", "paper"),
        help="the folder for paper.md and its pictures (default: %(default)s)",
    )
    arguments = parser.parse_args()
    if unknown := set(arguments.names) - set(EXPERIMENTS):
        parser.error(f"no experiment {', '.join(unknown)}: choose from {', '.join(EXPERIMENTS)}")

    setup = Setup(arguments.quick, arguments.data, arguments.output)
    all_met = True
    for name in arguments.names or EXPERIMENTS:
        print(f"\n## {name}\n", flush=True)
        try:
            with threadpool_limits(1):
                section, seconds = timed(EXPERIMENTS[name], setup)
        except Unavailable as reason:
            print(f"Skipped: {reason}")
            continue
        print(f"{section.markdown()}\n\nThat took {seconds:.0f} CPU seconds.", flush=True)
        write_section(setup.output / "paper.md", name, section.markdown())
        all_met &= all(section.targets.values())
    print(f"\nThe tables and pictures are in {setup.output / 'paper.md'}")
    return 0 if all_met else 1


if __name__ == "__main__":
    sys.exit(main())
