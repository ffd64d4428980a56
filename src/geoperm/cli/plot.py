"""`geoperm plot`: draw traits of a finished run."""

import hashlib
import re
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

from geoperm.base.errors import InputError
from geoperm.cli.messages import Parser, near_matches, printable

if TYPE_CHECKING:
    from geoperm.workflow.finished import Finished

_LONGEST_STEM = 80


def plot(arguments: list[str]) -> None:
    parser = Parser(
        "geoperm plot",
        description="Draw each trait's LOD curve, or under --scope cis its region, and its effect. "
        "The settings are those of the scan.",
    )
    parser.add_argument("folder", type=Path, metavar="DIR", help="The scan's --out.")
    parser.add_argument("traits", nargs="+", metavar="TRAIT", help="A trait's or a group's name.")
    parser.add_argument(
        "--out", type=Path, help="The folder for the PNG and PDF files. Default: DIR/results/plots."
    )
    args = parser.parse_args(arguments)

    from geoperm.report.style import save_figure
    from geoperm.workflow.finished import Finished
    from geoperm.workflow.redraw import draw

    run = Finished(args.folder.expanduser())
    for name, (number, trait) in dict(_chosen(run, args.traits)).items():
        figure, remark = draw(run, number, trait)
        png, pdf = (
            (args.out or run.results / "plots") / f"{_stem(name)}.{kind}" for kind in ("png", "pdf")
        )
        save_figure(figure, png, pdf)
        print(printable(f"{png}  {remark}".strip()))


def _chosen(run: "Finished", names: list[str]) -> Iterator[tuple[str, tuple[int, str]]]:
    """For each name, its unit and its trait. A group stands for its best trait."""
    best = list(run.rows["trait"])
    known = {unit.group: (unit.number, best[unit.number]) for unit in run.units if unit.group}
    known |= {own.name: (unit.number, own.name) for unit in run.units for own in unit.traits}
    known |= {name: (number, name) for number, name in enumerate(best)}  # of its several groups
    problems = []
    for given in names:
        name = given if given in known else given.removeprefix("'")  # as tables guard a formula
        if name not in known:
            advice = near_matches(name, known) or f"{run.results / 'eqtl.tsv'} has their names."
            problems.append(f"There is no trait {given}. {advice}")
        elif (row := run.rows.iloc[known[name][0]])[["lod"]].isna().all():
            problems.append(f"{name} was not tested, so there is nothing to draw: {row['note']}.")
        else:
            yield name, known[name]
    if problems:
        raise InputError(*problems)


def _stem(name: str) -> str:
    """The name itself where it is safe as a file's, and otherwise still one of its own."""
    safe = re.sub(r"[^\w.-]+", "_", name, flags=re.ASCII).strip("._-")[:_LONGEST_STEM]
    return name if safe == name else f"{safe}_{hashlib.sha256(name.encode()).hexdigest()[:6]}"
