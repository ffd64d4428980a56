"""From a Python caller's files, tables and keys to a study."""

import json
import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias

import pandas as pd

from geoperm.analysis.build import build_study
from geoperm.analysis.study import Study
from geoperm.base.facts import Facts
from geoperm.base.root import workflow_root
from geoperm.clean.plan import Plan
from geoperm.clean.steps import clean_genotypes
from geoperm.read.checks.describe import describe
from geoperm.read.config import complete_config, genotype_files, locate_inputs, with_located
from geoperm.read.frames import name_frames
from geoperm.read.inputs import Inputs, read_inputs

Given: TypeAlias = str | os.PathLike | list | pd.DataFrame


class Prepared(NamedTuple):
    inputs: Inputs
    plan: Plan
    study: Study
    facts: list[Facts]  # of the reading, and then of each later step


@dataclass(frozen=True)
class Request:
    config: dict[str, Any]  # checked and complete, and with the files located
    genotypes: list[str]  # the config keeps only the first of these

    def as_given(self, facts: Facts) -> Facts:
        """As plain values, with only the name of each of the caller's tables."""
        return dict(json.loads(json.dumps(facts)))


@contextmanager
def requested(keys: dict[str, Any]) -> Iterator[Request]:
    config = complete_config(name_frames(keys), workflow_root())
    yield Request(with_located(config, locate_inputs(config)), genotype_files(config["genotypes"]))


def prepare(request: Request) -> Prepared:
    config, files = request.config, request.genotypes
    inputs = read_inputs(
        config | {"genotypes": files, "kinship": locate_inputs(config).get("kinship")}
    )
    traits = inputs.traits.to_numpy()
    cleaned = clean_genotypes(inputs.genotypes, traits, inputs.strata, config)
    study, _, facts = build_study(
        cleaned.genotypes,
        cleaned.plan,
        traits,
        inputs.covariates,
        inputs.strata,
        inputs.kinship,
        inputs.interaction,
        config,
    )
    return Prepared(inputs, cleaned.plan, study, [describe(inputs), *cleaned.facts, facts])
