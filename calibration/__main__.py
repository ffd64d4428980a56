"""Print a row for each cell, and fail if one misses its level, or if warnings cry wolf."""

import argparse
import os
import sys
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np

from calibration.cells import covering_cells
from calibration.judge import UNITS_A_STUDY, Verdict, judge

_HEADINGS = ["Trait", "Genotypes", "Options", "Null traits", "Below 0.05", "Below 0.002"]
_HEADINGS += ["In blocks", "Advice followed, and the share below 0.05 without it"]
_MOST_FALSE_WARNINGS = 0.05  # of the sound studies


def row(verdict: Verdict) -> list[str]:
    cell, (loose, strict) = verdict.cell, verdict.counts / max(verdict.units, 1)
    advice = ", ".join(dict.fromkeys(key for run in verdict.last for key in run.advice))
    before = np.mean(np.concatenate([run.p for run in verdict.first]) <= 0.05)
    remarks = [f"{advice}: {before:.1%}"] * bool(advice)
    remarks += [f"needless in {verdict.false_warnings}"] * bool(verdict.false_warnings)
    exact = sum(cell.scope == "streamed" and not run.is_streamed for run in verdict.last)
    remarks += [f"the exact sampler took {exact} of {len(verdict.last)}"] * bool(exact)
    remarks += ["**misses its level**"] * (not verdict.holds)
    return [
        *[cell.trait, cell.genotypes, cell.options, f"{verdict.units:,}"],
        *[f"{loose:.1%}", f"{strict:.2%}", f"{np.mean([r.in_blocks for r in verdict.last]):.0%}"],
        "; ".join(remarks),
    ]


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m calibration", description=__doc__)
    parser.add_argument("words", nargs="*", help="only the cells that have all these words")
    parser.add_argument("--studies", type=int, default=8, help="the most for a cell")
    parser.add_argument("--traits", type=int, default=UNITS_A_STUDY, help="in each study")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--processes", type=int, default=os.cpu_count())
    given = parser.parse_args()
    cells = [cell for cell in covering_cells() if all(word in str(cell) for word in given.words)]
    run = partial(judge, most_studies=given.studies, seed=given.seed, units=given.traits)

    print(f"| {' | '.join(_HEADINGS)} |\n{'|---' * len(_HEADINGS)}|", flush=True)
    verdicts = []
    with ProcessPoolExecutor(given.processes) as pool:
        for verdict in pool.map(run, cells):
            print(f"| {' | '.join(row(verdict))} |", flush=True)
            verdicts.append(verdict)
    held, false = sum(v.holds for v in verdicts), sum(v.false_warnings for v in verdicts)
    sound = sum(len(v.first) for v in verdicts if v.is_sound)
    print(f"\n{held} of {len(cells)} cells hold. {false} of {sound} sound studies were warned of.")
    sys.exit(held < len(cells) or false > _MOST_FALSE_WARNINGS * sound)


if __name__ == "__main__":
    main()
