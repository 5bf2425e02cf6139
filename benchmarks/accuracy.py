"""Score the defaults on real and simulated scenes beside other packages, and print the tables.

python benchmarks/accuracy.py --quick --no-peers    # one seed of each case
python benchmarks/accuracy.py real                  # one table, in full
python benchmarks/accuracy.py --output docs         # all, and rewrite docs/accuracy.md's tables

A full run exits with 1 if a figure is past its threshold or missing.
The peers: pip install spams-bin archetypes
"""

import argparse
import sys
from pathlib import Path

from accuracy_cases import cases, rare, steps, variations
from accuracy_cases.cases import SLOW
from accuracy_cases.peers import PEERS, PeerScores
from accuracy_cases.tables import Tables
from harness import command_line, write_section
from threadpoolctl import threadpool_limits

TABLES = {
    "real": lambda tables, run: tables.scores(cases.REAL),
    "variations": lambda tables, run: tables.variations(variations.of_both_scenes),
    "others": lambda tables, run: tables.variations(variations.of_other_scenes),
    "simulated": lambda tables, run: tables.scores(cases.SIMULATED),
    "patches": lambda tables, run: rare.patches(run.data, run.quick),
    "river": lambda tables, run: rare.river(run.data, run.quick),
    "areas": lambda tables, run: rare.areas(run.data),
    "counts": lambda tables, run: tables.counts(cases.COUNTS),
    "steps": lambda tables, run: steps.contributions(run.data, run.quick),
}


def parse_arguments() -> argparse.Namespace:
    parser = command_line(__doc__, TABLES)
    parser.add_argument("--quick", action="store_true", help="one seed, no slow peer, no verdicts")
    parser.add_argument("--no-peers", action="store_true", help="score this package only")
    parser.add_argument(
        "--peer-cache",
        type=Path,
        metavar="FILE",
        help="keep the peers' scores here, and reuse them",
    )
    parser.add_argument("--output", type=Path, help="a folder, to write accuracy.md's tables in")
    return parser.parse_args()


def installed_peers(quick: bool) -> list:
    wanted = [peer for peer in PEERS if not (quick and peer.name in SLOW)]
    for peer in wanted:
        print(f"{peer.name}: {peer.distribution} {peer.version or 'not installed, so skipped'}")
    return [peer for peer in wanted if peer.version]


def main() -> int:
    arguments = parse_arguments()
    peers = [] if arguments.no_peers else installed_peers(arguments.quick)
    tables = Tables(arguments.data, arguments.quick, peers, PeerScores(arguments.peer_cache))
    targets = {}
    for name in arguments.names or TABLES:
        try:
            with threadpool_limits(1):
                section = TABLES[name](tables, arguments)
        except FileNotFoundError as error:
            print(f"Skipped {name}: {error}", file=sys.stderr)
            targets[f"{name} was run"] = False
            continue
        print(f"\n## {name}\n\n{section.markdown()}", flush=True)
        targets |= section.targets
        if arguments.output:
            write_section(arguments.output / "accuracy.md", name, section.markdown())
    missed = [text for text, held in targets.items() if not (held or arguments.quick)]
    print("".join(f"\nMissed: {text}" for text in missed))
    return 1 if missed else 0


if __name__ == "__main__":
    sys.exit(main())
