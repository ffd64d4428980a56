"""A plain map whose base pairs have their thousands marked."""

import numpy as np
from in_memory import read_inputs


def test_a_point_in_base_pairs_is_no_decimal(parts, write, refusal):
    config, markers = write(parts), parts[1]
    for scale in (1, 1000):
        grouped = [f"{pos * scale:,}".replace(",", ".") for pos in markers["pos"]]
        table = markers[["marker", "chrom"]].assign(bp=grouped)
        table.to_csv(config["markers"], sep="\t", index=False)
        if scale == 1:
            assert 'set decimal="{markers: comma}"' in refusal(config)
    np.testing.assert_array_equal(
        read_inputs(config).genotypes.markers["pos"], markers["pos"] * 1000
    )
