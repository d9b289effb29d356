"""A million transactions under mixed faults, over every kind of link. No value may be wrong."""

import asyncio
import sys
import tempfile
import time
from collections import Counter, defaultdict
from pathlib import Path

import click

from tests.field.soak import CASES, OUTCOMES, soak


async def _all(folder, transactions, copies):
    buses = CASES * copies
    each = -(-transactions // len(buses))
    found = await asyncio.gather(
        *(soak(folder / str(seed), case, seed, each) for seed, case in enumerate(buses))
    )
    return zip(buses, found, strict=True)


@click.command(help=__doc__)
@click.option("--transactions", default=1_000_000, show_default=True)
@click.option("--copies", default=4, show_default=True, help="Buses of each case, side by side.")
def main(transactions, copies):
    began_s, by_kind, all_wrong = time.monotonic(), defaultdict(Counter), []
    with tempfile.TemporaryDirectory() as folder:
        for case, (counts, wrong) in asyncio.run(_all(Path(folder), transactions, copies)):
            # A reading is seen again at each poll until it is replaced.
            distinct = {(right, one.value, one.read_s): None for _, _, right, one in wrong}
            by_kind[case.kind].update(counts, wrong=len(distinct))
            all_wrong += [(case, *each) for each in distinct]
    columns = (*OUTCOMES, "wrong")
    print(f"{'':46}", *(f"{name:>11}" for name in columns))
    for kind, counts in (by_kind | {"all": sum(by_kind.values(), Counter())}).items():
        print(f"{kind:46}", *(f"{counts[name]:11}" for name in columns))
    print(*all_wrong[:100], f"{time.monotonic() - began_s:.0f} s", sep="\n")
    sys.exit(bool(all_wrong))


if __name__ == "__main__":
    main()
