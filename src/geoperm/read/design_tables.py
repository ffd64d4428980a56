"""A table of covariates, of strata or of a context."""

from dataclasses import replace

import pandas as pd

from geoperm.read.checks.adjustments import with_types
from geoperm.read.log import listing
from geoperm.read.options import DESIGN_KEYS
from geoperm.read.tables.attributes import (
    read_columns,
    remarks,
    without_remarks,
)
from geoperm.read.tables.missing_codes import without_codes
from geoperm.read.tables.orientation import NoSampleMatches, laid_out
from geoperm.read.tables.table import Table
from geoperm.read.wanted import Wanted


def read_design_table(table: Table, samples: list[str], wanted: Wanted) -> pd.DataFrame:
    """Samples x columns. Of a table of replicates, only the named columns are checked."""
    source, key = table.source, table.source.options.key
    try:
        matrix = laid_out(table, samples)
    except NoSampleMatches:
        if source.log.problems:
            # This is most likely a fault of the genotypes, which has been reported.
            return pd.DataFrame()
        raise
    if not matrix.samples_in_rows:
        matrix = replace(matrix, table=without_remarks(matrix.table))
    columns = read_columns(matrix)
    if passed := [name for name in remarks(matrix) if name not in wanted.named]:
        source.warn(f"passed over, as remarks: {listing(passed)}.")
        columns = columns.drop(columns=passed)
    if key not in DESIGN_KEYS:
        return wanted.without_codes(columns, source)
    columns = without_codes(columns, source, columns.columns if key == "strata" else wanted.levels)
    if key == "covariates":
        # They are checked now, so that a slip is reported with those of other files.
        unnamed = columns.drop(columns=list(wanted.named), errors="ignore")
        with_types(unnamed, source.name, wanted.levels)
    return columns
