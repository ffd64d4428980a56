"""Estimate P(r, alpha) for each trait of a shard."""

import gzip
from collections.abc import Callable
from pathlib import Path

from geoperm.analysis.batch import Scanned
from geoperm.analysis.shard import Curves, estimate_capture
from geoperm.analysis.study import Study
from geoperm.base.files import atomic
from geoperm.base.settings import Settings
from geoperm.base.tsv import table_text
from geoperm.geometric.capture import capture_table


def estimate(
    study: Study, scans: list[Scanned], settings: Settings, threads: int
) -> tuple[Curves, Callable[[Path], None]]:
    curves = estimate_capture(study, scans, settings, threads)

    def write_rows(path: Path) -> None:
        table = capture_table([scanned.name for scanned in scans], curves)
        with atomic(path) as part:
            part.write_bytes(gzip.compress(table_text(table, header=False).encode(), 3, mtime=0))

    return curves, write_rows
