"""`geoperm plot`: draw traits of a finished run."""

from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING

from geoperm.base.errors import InputError
from geoperm.cli.messages import Parser, near_matches, printable
from geoperm.workflow.results.adoption import is_our_figure, plot_stem
from geoperm.workflow.results.folder import Folder

if TYPE_CHECKING:
    from geoperm.workflow.finished import Finished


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
    chosen, out = dict(_chosen(run, args.traits)), args.out or run.results / "plots"
    files = {
        name: [out / f"{plot_stem(name)}.{kind}" for kind in ("png", "pdf")] for name in chosen
    }
    folder = Folder(run.results, run.results.absolute().parent)
    obstacles = [_obstacle(folder, path) for paths in files.values() for path in paths]
    if any(obstacles):
        raise InputError(*dict.fromkeys(filter(None, obstacles)))
    try:
        for name, (number, trait) in chosen.items():
            figure, remark = draw(run, number, trait)
            save_figure(figure, *files[name])
            for path in files[name]:
                folder.enter(_name_in(folder, path))
            print(printable(f"{files[name][0]}  {remark}".strip()))
    finally:
        with suppress(OSError):  # The results may be someone else's, and read-only.
            folder.save()


def _name_in(folder: Folder, path: Path) -> str:
    """A figure outside results/ is recorded under its full path."""
    for root, place in (
        (folder.root.absolute(), path.absolute()),
        (folder.root.resolve(), path.parent.resolve() / path.name),
    ):
        if place.is_relative_to(root) and ".." not in place.parts:
            return str(place.relative_to(root))
    return str(place)


def _obstacle(folder: Folder, path: Path) -> str | None:
    """Outside results/, an earlier figure may be in no record, and is known by its content."""
    name = _name_in(folder, path)
    if Path(name).is_absolute() and name not in folder.record.fingerprints and is_our_figure(path):
        return None
    return folder.obstacle(name)


def _chosen(run: "Finished", names: list[str]) -> Iterator[tuple[str, tuple[int, str]]]:
    """Give each name with its unit's number and its trait. A group stands for its best trait."""
    best = list(run.rows["trait"])
    known = {unit.group: (unit.number, best[unit.number]) for unit in run.units if unit.group}
    known |= {trait.name: (unit.number, trait.name) for unit in run.units for trait in unit.traits}
    # A trait that is in several groups is drawn with one in which it is the best.
    known |= {name: (number, name) for number, name in enumerate(best)}
    problems = []
    for given in names:
        # The tables put a quote before a name that looks like a formula.
        name = given if given in known else given.removeprefix("'")
        if name not in known:
            advice = near_matches(name, known) or f"{run.results / 'eqtl.tsv'} has their names."
            problems.append(f"There is no trait {given}. {advice}")
        elif (row := run.rows.iloc[known[name][0]])[["lod"]].isna().all():
            problems.append(f"{name} was not tested, so there is nothing to draw: {row['note']}.")
        else:
            yield name, known[name]
    if problems:
        raise InputError(*problems)
