"""Scan the traits of a task."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from geoperm.common.arrays import BoolArray, FloatArray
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
    """The testable members, on the samples that they all have: one shuffle must serve them all."""

    def scan_on(members: list[Member], samples: BoolArray | bool) -> list[Scan | Untestable]:
        return [
            scan_trait(study, member.name, np.where(samples, traits[member.row], np.nan), settings)
            for member in members
        ]

    members = list(task.members)
    scans = scan_on(members, True)
    observed = [scan.observed for scan in scans if isinstance(scan, Scan)]
    if any(not np.array_equal(own, observed[0]) for own in observed):
        members = [m for m, scan in zip(members, scans, strict=True) if isinstance(scan, Scan)]
        scans = scan_on(members, np.all(observed, axis=0))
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
