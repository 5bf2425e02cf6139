"""Score the defaults on real and simulated scenes beside other packages, and print the tables.

python benchmarks/accuracy.py --quick --no-peers    # one seed of each case
python benchmarks/accuracy.py real                  # one table, in full
python benchmarks/accuracy.py --output docs         # all, and rewrite docs/accuracy.md's tables

It exits with 1 if a target is missed. The peers: pip install spams-bin archetypes
"""

import argparse
import sys
from pathlib import Path

from accuracy_cases import cases
from accuracy_cases.peers import PEERS, PeerScores
from accuracy_cases.tables import Tables
from harness import command_line, write_section
from threadpoolctl import threadpool_limits

TABLES = {
    "real": lambda tables: tables.scores(cases.REAL),
    "simulated": lambda tables: tables.scores(cases.SIMULATED),
    "counts": lambda tables: tables.counts(cases.COUNTS),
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
    wanted = [peer for peer in PEERS if not (quick and peer.is_slow)]
    for peer in wanted:
        print(f"{peer.distribution}: {peer.version or 'not installed, so skipped'}")
    return [peer for peer in wanted if peer.version]


def main() -> int:
    arguments = parse_arguments()
    peers = [] if arguments.no_peers else installed_peers(arguments.quick)
    tables = Tables(arguments.data, arguments.quick, peers, PeerScores(arguments.peer_cache))
    for name in arguments.names or TABLES:
        with threadpool_limits(1):
            markdown = TABLES[name](tables).markdown()
        print(f"\n## {name}\n\n{markdown}", flush=True)
        if arguments.output:
            write_section(arguments.output / "accuracy.md", name, markdown)
    return 0 if tables.all_met else 1


if __name__ == "__main__":
    sys.exit(main())
