"""tensorQTL's map_trans and its one null, for trans.py. Prints the projected seconds of both."""

import sys
import time

import numpy as np
import pandas as pd
import torch
from tensorqtl import trans

TRAITS, SHUFFLES, ALL_SHUFFLES = 1000, 1000, 10_000

torch.set_num_threads(1)
study = np.load(sys.argv[1])
genotypes, traits, covariates = (
    pd.DataFrame(study[key]) for key in ("calls", "traits", "covariates")
)
start = time.process_time()
trans.map_trans(genotypes, traits[:TRAITS], covariates, verbose=False)
scanned = time.process_time()
trans.map_permutations(genotypes, covariates, nperms=SHUFFLES, seed=1, verbose=False)
null = (time.process_time() - scanned) * ALL_SHUFFLES / SHUFFLES
print((scanned - start) * len(traits) / TRAITS + null)
