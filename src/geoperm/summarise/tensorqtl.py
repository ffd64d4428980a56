"""The table of eQTLs under the column names of tensorQTL's `map_cis`."""

import numpy as np
import pandas as pd

_BETA_FIT = ["beta_shape1", "beta_shape2", "true_df", "pval_true_df"]
_JUST_ABOVE = 1.00001


def tensorqtl_table(traits: pd.DataFrame) -> pd.DataFrame:
    """Like tensorQTL, it counts copies of ALT, and leaves out the traits that could not be tested.

    No Beta distribution is fitted, so its columns are NA, and pval_beta repeats pval_perm.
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
        "slope": tested["effect"].mask(is_swapped, -tested["effect"]) / step,
        "slope_se": tested["effect_se"] / step,
        "pval_perm": tested["p_perm"],
        "pval_beta": tested["p_perm"],
    }
    if "group" in tested:
        columns |= {"group_id": tested["group"], "group_size": tested["group_size"]}
    # If all traits are significant, the level is the last one's p. Its peak must still be below.
    threshold = np.maximum(tested["midway_threshold"], tested["p_nominal"] * _JUST_ABOVE)
    return pd.DataFrame(columns).assign(qval=tested["q_value"], pval_nominal_threshold=threshold)
