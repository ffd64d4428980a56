"""Scan the traits of a task."""

from typing import NamedTuple

import pandas as pd

from geoperm.common.arrays import FloatArray
from geoperm.common.settings import Settings
from geoperm.data.genotypes import Genotypes
from geoperm.markers.interface import Design
from geoperm.scan.result import Scan, Untestable
from geoperm.scan.study import Study
from geoperm.scan.trait import scan_trait
from geoperm.tasks.task import Member, Task


class Window(NamedTuple):
    """The markers that a task is tested against, which may be the whole genome's."""

    study: Study
    members: pd.DataFrame  # each marker's name, place and alleles, and its profile in the study
    outline: Genotypes  # for what kind of genotypes these are
    first: int = 0  # the number, in the whole genome, of the study's first profile


class Scanned(NamedTuple):
    member: Member
    design: Design
    scan: Scan


def scan_task(
    study: Study, task: Task, traits: FloatArray, settings: Settings
) -> list[Scanned] | Untestable:
    """The testable members, each on its own samples."""
    members = task.members
    scans = [scan_trait(study, member.name, traits[member.row], settings) for member in members]
    testable = [
        Scanned(member, study.design(scan.observed), scan)
        for member, scan in zip(members, scans, strict=True)
        if isinstance(scan, Scan)
    ]
    return testable or next(scan for scan in scans if isinstance(scan, Untestable))


def named(found: list[Scanned] | Untestable, name: str) -> Scanned:
    """The member that an earlier scan of the same task found to be best."""
    assert not isinstance(found, Untestable)
    return next(own for own in found if own.member.name == name)
