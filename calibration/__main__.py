"""Print a row for each cell, and fail if any misses its level or warns of a sound study."""

import argparse
import os
import sys
from concurrent.futures import ProcessPoolExecutor
from functools import partial

from calibration.cells import covering_cells
from calibration.judge import Verdict, judge

_HEADER = """\
| Trait | Genotypes | Options | Null traits | Below 0.05 | Below 0.002 | In blocks | Advice, and the share below 0.05 before it |
|---|---|---|---|---|---|---|---|"""  # noqa: E501


def row(verdict: Verdict) -> str:
    cell, (loose, strict) = verdict.cell, verdict.shares
    remarks = [f"{', '.join(verdict.advice)}: {verdict.unadvised:.1%}"] * bool(verdict.advice)
    remarks += ["**misses its level**"] * (not verdict.holds)
    remarks += ["**a false warning**"] * verdict.cries_wolf
    fields = [cell.trait, cell.genotypes, cell.options, f"{verdict.units:,}", f"{loose:.1%}"]
    fields += [f"{strict:.2%}", f"{verdict.in_blocks:.0%}", "; ".join(remarks)]
    return f"| {' | '.join(fields)} |"


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m calibration", description=__doc__)
    parser.add_argument("words", nargs="*", help="only the cells that have all these words")
    parser.add_argument("--traits", type=int, default=2500, help="or groups, in each cell")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--processes", type=int, default=os.cpu_count())
    given = parser.parse_args()
    cells = [cell for cell in covering_cells() if all(word in str(cell) for word in given.words)]

    print(_HEADER, flush=True)
    verdicts = []
    with ProcessPoolExecutor(given.processes) as pool:
        for verdict in pool.map(partial(judge, units=given.traits, seed=given.seed), cells):
            print(row(verdict), flush=True)
            verdicts.append(verdict)
    held, false = sum(v.holds for v in verdicts), sum(v.cries_wolf for v in verdicts)
    sound = sum(v.is_sound for v in verdicts)
    print(f"\n{held} of {len(cells)} cells hold. {false} of {sound} sound studies were warned of.")
    sys.exit(held < len(cells) or false > 0)


if __name__ == "__main__":
    main()
