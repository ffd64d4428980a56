"""The table of eQTLs under the column names of tensorQTL's `map_cis`."""

import numpy as np
import pandas as pd
from scipy import special

from geoperm.summarise.fdr import benjamini_hochberg

_BETA_FIT = ["beta_shape1", "beta_shape2", "true_df", "pval_true_df"]
_JUST_ABOVE = 1.00001


def tensorqtl_table(traits: pd.DataFrame) -> pd.DataFrame:
    """Like tensorQTL, it counts copies of ALT, and leaves out the traits that could not be tested.

    No Beta distribution is fitted, so its columns are NA, and pval_beta repeats pval_perm.
    An interaction has no slope, and its terms follow under the names of tensorQTL's `map_nominal`.
    """
    tested = traits.dropna(subset="p_perm")
    share, frequency = tested["allele_share"], tested["allele_frequency"]
    is_minor, is_swapped = frequency <= 0.5, tested["swapped"].eq(True)
    # A step of genotype is two copies between inbred lines, and otherwise one.
    step = np.maximum(2 * share, 1)
    is_shifted = tested["shifted"].eq(True)
    copies = step * tested["copies"] + is_shifted * tested["n"]
    others = tested["other_carriers"].mask(
        (share == 1) | is_shifted, tested["n"] - tested["carriers"]
    )
    are_diploid = (share >= 0.5) & frequency.notna()
    per_copy = np.where(is_swapped, -1, 1) / step
    is_interaction = tested["residual_df"].notna().any()
    columns = {
        "phenotype_id": tested["trait"],
        "num_var": tested["markers_tested"],
        **dict.fromkeys(_BETA_FIT, np.nan),
        "variant_id": tested.get("marker_id", tested["marker"]),
        "start_distance": tested["pos"] - tested["gene_start"],
        "end_distance": tested["pos"] - tested["gene_end"],
        "ma_samples": tested["carriers"].where(is_minor, others).where(are_diploid),
        "ma_count": np.floor(copies.where(is_minor, 2 * tested["n"] - copies)).where(are_diploid),
        "af": frequency.mask(is_swapped, 1 - frequency),
        "pval_nominal": tested["p_nominal"],
        "slope": np.nan if is_interaction else tested["effect"] * per_copy,
        "slope_se": np.nan if is_interaction else tested["effect_se"] / step,
        "pval_perm": tested["p_perm"],
        "pval_beta": tested["p_perm"],
    }
    if "group" in tested:
        columns |= {"group_id": tested["group"], "group_size": tested["group_size"]}
    # If all traits are significant, the level is the last one's p. Its peak must still be below.
    threshold = np.maximum(tested["midway_threshold"], tested["p_nominal"] * _JUST_ABOVE)
    columns |= {"qval": tested["q_value"], "pval_nominal_threshold": threshold}
    if is_interaction:
        without_alt = is_swapped / share - is_shifted
        columns |= _interaction_columns(tested, per_copy, without_alt)
    return pd.DataFrame(columns)


def _interaction_columns(
    tested: pd.DataFrame, per_copy: pd.Series, without_alt: pd.Series
) -> dict[str, object]:
    """`per_copy` turns an effect into that of ALT, and `without_alt` is the genotype with none.

    The permutations do what eigenMT does there, so pval_emt repeats pval_perm.
    """

    def term(name: str, effect: pd.Series, error: pd.Series) -> dict[str, object]:
        p = 2 * special.stdtr(tested["residual_df"], -np.abs(effect / error))
        return {f"pval_{name}": p, f"b_{name}": effect, f"b_{name}_se": error}

    product, product_se = tested["effect"], tested["effect_se"]
    context_variance = (
        tested["context_variance"]
        + 2 * without_alt * tested["context_covariance"]
        + (without_alt * product_se) ** 2
    )
    return {
        **term("g", tested["main_effect"] * per_copy, tested["main_effect_se"] * per_copy.abs()),
        **term("i", tested["context_effect"] + without_alt * product, context_variance**0.5),
        "pval_gi": tested["p_nominal"],
        "b_gi": product * per_copy,
        "b_gi_se": product_se * per_copy.abs(),
        "tests_emt": np.nan,
        "pval_emt": tested["p_perm"],
        "pval_adj_bh": benjamini_hochberg(tested["p_perm"].to_numpy()),
    }
