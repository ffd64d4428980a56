"""Take out of the page's text and table what they would tell of single people."""

import re
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from geoperm.report.summaries import FEWEST_SAMPLES, blurred, minor_copies

_LEFT_OUT = "…"
# The list that follows "3 samples with ...:" or "2 pairs of samples ...:".
_LIST_OF_SAMPLES = re.compile(r"([0-9] (?:pairs? of )?samples?\b[^:]*: ).*?(?=\.(?: |$)|$)")
_BEFORE_NAME = r"(?:(?<=: )|(?<=, )|(?<== )|(?<=are )|(?<=and )|(?<=[(=])|(?<=[^0-9],))"
_AFTER_NAME = r"(?=,(?![0-9]{3}\b)|[)]|\.(?: |$)| and | = | \(|$)"
_RUN = re.compile(f"{_LEFT_OUT}(?:(?:, ?| = ){_LEFT_OUT})+")


def without_names(summary: dict[str, Any], samples: Iterable[str]) -> dict[str, Any]:
    """The summary, with no sample named in its remarks. They tell of genotypes, such as which
    samples are alike or have an impossible X, and of the outlier that makes a peak."""
    names = {*samples, *(name for _, names in summary["unmatched"] for name in names)}
    remarks = {key: summary[key] for key in ("recognised", "warnings", "alarms")}
    text = "\n".join(remark for each in remarks.values() for remark in each)
    present = sorted((name for name in names if name in text), key=len, reverse=True)
    # A name that could be a count or a word is known by the list that it stands in.
    plain = [name for name in present if re.fullmatch(r"[0-9.]+|[A-Za-z]+", name)]
    distinct = [name for name in present if name not in plain]
    pattern = re.compile(
        rf"(?<!\w)(?:{_any_of(distinct)})(?!\w)|{_BEFORE_NAME}(?:{_any_of(plain)}){_AFTER_NAME}"
    )

    def anonymous(remark: str) -> str:
        remark = _LIST_OF_SAMPLES.sub(rf"\1{_LEFT_OUT}", remark)
        remark = re.sub(r"(?<=exclude_samples=)\S*[^\s.]", _LEFT_OUT, remark)
        return _RUN.sub(_LEFT_OUT, pattern.sub(_LEFT_OUT, remark))

    return summary | {key: list(map(anonymous, each)) for key, each in remarks.items()}


def _any_of(names: list[str]) -> str:
    return "|".join(map(re.escape, names)) or "(?!)"


def without_carriers(
    loci: pd.DataFrame, traits: pd.DataFrame, has_contrast: Mapping[int, bool]
) -> pd.DataFrame:
    """With blurred statistics, and no effect of an allele with few carriers, as that is theirs.

    `has_contrast` is known of the units that were drawn, at their first locus. Elsewhere there must
    be so many copies of the allele that even homozygotes would be enough.
    """
    trait = traits.reindex(loci["unit"]).set_axis(loci.index)
    copies = minor_copies(loci["mean_genotype"], trait["allele_share"], trait["n"])
    is_common = copies >= 2 * FEWEST_SAMPLES
    was_drawn = (loci["rank"] == 1) & loci["unit"].isin(has_contrast)
    is_shown = np.where(was_drawn, loci["unit"].map(has_contrast).eq(True), is_common)
    return loci.assign(
        effect=blurred(loci["effect"], copies).where(is_shown), lod=blurred(loci["lod"], copies)
    )
