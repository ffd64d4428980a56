"""Lines that were measured in several contexts, whose pairing is kept."""

import numpy as np
import pandas as pd

from geoperm.null_model.context import Context
from geoperm.null_model.pairing import Pairing
from geoperm.read.genetics.line_means import Lines
from geoperm.read.log import Log, counted, listing


def are_paired(lines: pd.Series, context: pd.Series, log: Log) -> bool:
    """Whether most lines were measured in more than one context."""
    contexts = context.groupby(lines, sort=False).nunique()
    lone = contexts.index[contexts < 2]
    if 2 * len(lone) > len(contexts) or len(contexts) < 3:
        return False
    if len(lone):
        log.warnings.append(
            f"{counted(len(lone), 'line')} left out, for having only one value of {context.name}: "
            f"{listing(lone)}."
        )
    return True


def split_by_context(lines: pd.Series, context: pd.Series, log: Log) -> pd.Series:
    """Make a line of each line in each context, so that no mean is taken over two contexts."""
    varies = context.groupby(lines).transform("nunique") > 1
    if varies.any():
        log.warnings.append(
            f"Only {lines[varies].nunique():,} of {lines.nunique():,} lines have several values of "
            f"{context.name}, too few for a paired test: {listing(lines[varies].unique())}. Each "
            "is a sample in each of its contexts. To test just those, exclude the other samples."
        )
    return lines.mask(varies, lines + " in " + context.astype(str))


class PairedLines(Lines):
    """A line's value is not its mean, but its response to the context."""

    summary = "response"

    def __init__(self, lines: pd.Series, context: pd.Series, traits: pd.DataFrame, log: Log):
        super().__init__(lines)
        coded = Context.of(context)
        self.pairing = Pairing(coded, pd.factorize(lines)[0], traits.to_numpy())
        response = f"slope on {coded.name}"
        if len(coded.levels) == 2:
            response = f"difference, {coded.levels[1]} less {coded.levels[0]},"
        elif coded.levels:
            response = f"difference between each {coded.name} and the rest"
        grouping = " A trait's differences are a group." if self.pairing.contrasts else ""
        log.recognised.append(
            f"{len(self.names):,} lines are paired across {coded.name}, so each line's {response} "
            f"is analysed.{grouping}"
        )

    def traits(self, traits: pd.DataFrame) -> pd.DataFrame:
        levels = [f" in {level}" for level in self.pairing.contrasts] or [""]
        names = [f"{name}{level}" for name in traits.index for level in levels]
        return pd.DataFrame(self.pairing.responses(traits.to_numpy(np.float64)), names, self.names)
