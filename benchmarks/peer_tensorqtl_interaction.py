"""tensorQTL's interaction scan of each window, with eigenMT's count, for interactions.py."""

import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd
import torch
from scipy import stats
from tensorqtl import core, eigenmt

torch.set_num_threads(1)
for path in sorted(Path(sys.argv[1]).glob("*.npz")):
    given = {key: torch.tensor(own, dtype=torch.float32) for key, own in np.load(path).items()}
    doses, residualizer = given["doses"], core.Residualizer(given["covariates"])
    start = time.process_time()
    t, b, *_ = core.calculate_interaction_nominal(
        doses, given["trait"][None], given["c"][:, None], residualizer
    )
    eigenmt.compute_tests(doses, var_thresh=0.99, variant_window=200)
    seconds = time.process_time() - start
    p = 2 * stats.t.sf(t[:, 2].abs().numpy(), residualizer.dof - 2)
    table = {"pval_gi": p, "b_gi": b[:, 2].numpy(), "b_g": b[:, 0].numpy(), "seconds": seconds}
    pd.DataFrame(table).to_csv(path.with_suffix(".csv"))
