"""Run R/qtl, and clean genotypes as the workflow does."""

import shutil
import subprocess
from functools import cache

from in_memory import impute_genotypes, plan_cleaning

from geoperm.null_model.covariates import stratum_codes


@cache
def has_rqtl():
    load = ["Rscript", "-e", "library(qtl)"]
    return bool(shutil.which("Rscript")) and not subprocess.run(load).returncode


def run_rqtl(code, folder):
    done = subprocess.run(
        ["Rscript", "-e", f"library(qtl); {code}"], cwd=folder, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr


def clean(genotypes, traits, strata=None, error_rate=0, **settings):
    """The plan, and the imputed genotypes."""
    plan, filtered = plan_cleaning(genotypes, traits, strata, **settings)
    codes = stratum_codes(strata, len(genotypes.samples))
    options = {"imputation": plan.imputation, "step": settings.get("step", 0)}
    return plan, impute_genotypes(filtered.genotypes, codes, error_rate, **options)
