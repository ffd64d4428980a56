"""A paragraph on this run's methods, for a paper."""

from typing import Any

from geoperm.read.log import counted
from geoperm.summarise.summary import FDR_NAMES

_COVARIATES_NAMED = 12
_TESTED = {
    "additive": "its genotype",
    "full": "its additive and dominance effects together",
    "founders": "the probabilities of the founders' alleles",
}
_SELECTED = {
    "residual": "forwards, with the residual empirical threshold",
    "conditional": "forwards, with the conditional empirical threshold",
    "stepwise": "forwards with the earlier ones as covariates, each then retested given the rest",
}
_KINSHIP = {
    choice: f"Relatedness was modelled by a kinship matrix {origin}. Each trait's heritability "
    "was fitted by REML without a marker, and its whitened residuals were permuted (Abney 2015, "
    "doi:10.1002/gepi.21893)."
    for choice, origin in {
        "overall": "from all markers",
        "loco": "from all chromosomes but the one tested",
        "file": "computed beforehand",
    }.items()
}


def methods_paragraph(summary: dict[str, Any]) -> str:
    settings = summary["settings"]
    parts = [_cleaning, _scan, _permutation, _across_traits]
    versions = ", ".join(f"{name} {version}" for name, version in summary["versions"].items())
    sentences = [sentence for part in parts for sentence in part(summary, settings) if sentence]
    return " ".join([*sentences, f"Software: {versions}; random seed {settings['seed']}."])


def _cleaning(summary: dict[str, Any], settings: dict[str, Any]) -> list[str]:
    faults = ["constant"]
    if summary["max_missing"] < 1:
        faults.append(f"missing in more than {100 * summary['max_missing']:g}% of samples")
    if settings["min_maf"]:
        faults.append(f"below a minor allele frequency of {settings['min_maf']:g}")
    return [
        f"We analysed {counted(summary['traits'], 'trait')} in {summary['samples']:,} samples "
        "with geoperm.",
        f"Of {summary['markers']:,} markers, {summary['markers_dropped']:,} were dropped as "
        f"{' or '.join(faults)}.",
        *_imputation(summary, settings),
        f"Merging identical markers left {summary['profiles']:,} genotype profiles."
        if settings["scope"] == "genome"
        else "",
        f"Samples had been typed selectively, and their {summary['typing_groups']} typing groups "
        "were taken as strata." * (summary["typing_groups"] > 1),
    ]


def _imputation(summary: dict[str, Any], settings: dict[str, Any]) -> list[str]:
    model = "a hidden Markov model along each chromosome"
    if summary["imputation"] == "given":
        return ["Probabilities computed beforehand were scanned by Haley-Knott regression."]
    if summary["imputation"] == "mean":
        return [
            "Missing calls were imputed with the marker's mean." * bool(summary["calls_imputed"])
        ]
    if summary["imputation"] == "likeliest":
        return [
            f"Missing calls were imputed with {model}." * bool(summary["calls_imputed"]),
            f"Calls were corrected assuming an error rate of {settings['error_rate']:g}."
            * bool(settings["error_rate"]),
        ]
    subject = "Founder" if summary["founders"] else "Genotype"
    grid = f" and at {summary['pseudomarkers']:,} pseudomarkers, every {settings['step']:g} cM"
    return [
        f"{subject} probabilities were computed with {model}, at the markers"
        f"{grid * bool(summary['pseudomarkers'])}, and scanned by Haley-Knott regression.",
        summary["probability_model"],
    ]


def _scan(summary: dict[str, Any], settings: dict[str, Any]) -> list[str]:
    adjusted = [*summary["covariates"], *["stratum"] * (len(summary["strata"]) > 1)]
    if len(summary["covariates"]) > _COVARIATES_NAMED:
        adjusted[: len(summary["covariates"])] = [f"{len(summary['covariates'])} covariates"]
    model = summary["model"]
    if model["genotype_pcs"]:
        adjusted.append(f"{counted(model['genotype_pcs'], 'principal component')} of the genotypes")
    against = "profile"
    if settings["scope"] == "cis":
        against = f"variant within {summary['cis_window']:,.10g} map units of its gene"
    if (distance := summary.get("trans_distance")) == "chromosome":
        against = "marker off its gene's chromosome"
    elif distance is not None:
        against = f"marker more than {distance:,.10g} map units from its gene"
    if (context := summary["interaction"]) and not context["paired"]:
        test = f"least squares, for the interaction of {_TESTED[summary['test']]} with "
        test += f"{context['name']}, given both" + f" and {', '.join(adjusted)}" * bool(adjusted)
    elif summary["test"] != "additive" or summary["kinship"] != "none":
        test = f"regression on {_TESTED[summary['test']]}"
        test += f", adjusted for {', '.join(adjusted)}" * bool(adjusted)
    elif adjusted:
        test = f"additive linear regression, adjusted for {', '.join(adjusted)}"
    elif summary["cross_type"] == "binary":
        chi = "with Yates' correction" if settings["binary_test"] == "yates" else "uncorrected"
        test = f"a t-test, or for a binary trait a chi-square test ({chi})"
    else:
        test = "additive linear regression, or for a binary trait the chi-square test for trend"
    return [
        _pairing(context) if context and context["paired"] else "",
        "Traits were transformed to normal quantiles of their ranks."
        * (settings["transform"] == "rank_normal"),
        f"Each trait was tested against each {against} by {test}.",
        _KINSHIP.get(summary["kinship"], ""),
        *_by_context(summary),
        "The traits of a group were tested together, each on its own samples, and one "
        "permutation served them all." * bool(settings["trait_groups"]),
    ]


def _by_context(summary: dict[str, Any]) -> list[str]:
    """What an interaction's model lets differ by the context, besides the marker's effect."""
    context, sentences = summary["interaction"], []
    if summary["model"]["context_products"]:
        sentences.append(
            f"The products of {context['name']} with the terms for ancestry were covariates too "
            "(Keller 2014, doi:10.1016/j.biopsych.2013.09.006)."
        )
    if context and not context["paired"] and summary["kinship"] != "none":
        sentences.append(
            f"A share of the genetic background could differ by {context['name']} (Sul et al. "
            "2016, doi:10.1371/journal.pgen.1005849)."
        )
    return sentences


def _pairing(context: dict[str, Any]) -> str:
    name, levels = context["name"], [level for level, _ in context["levels"]]
    response = f"slope on {name}"
    if len(levels) == 2:
        response = f"difference between {levels[1]} and {levels[0]}"
    elif levels:
        response = f"difference between each {name} and the rest, with one p-value for them all,"
    return f"To test genotype by {name}, each line's {response} was taken as the trait."


def _permutation(summary: dict[str, Any], settings: dict[str, Any]) -> list[str]:
    paper = "Sun and Wright (2010, doi:10.1214/09-AOAS298)"
    sources = {
        "direct": f"direct permutation (at most {settings['max_permutations']:,} shuffles)",
        "importance": f"importance sampling of permutations, on the geometry of {paper}",
        "geometric": f"the geometric estimator of {paper}",
    }
    used = [
        f"{sources[name]} for {counted(n, 'trait')}" for name, n in summary["p_methods"].items()
    ]
    if settings["method"] == "direct":
        effort = f"The number of shuffles followed the adaptive schedule of {paper}."
    else:
        effort = f"Sampling aimed at a relative standard error of {100 * settings['precision']:g}%."
    subject = "genome-wide p-value of each trait's best profile"
    if settings["scope"] == "cis":
        subject = "permutation p-value of each trait's best variant"
    if settings["scope"] == "trans":
        subject = "genome-wide p-value of each trait's best marker"
    sampled, context = summary["approximation"], summary["interaction"]
    return [
        f"The {subject} came from {' and from '.join(used)}." * bool(used),
        effort,
        "Significant markers were counted near each sampled event, and separate peaks taken as a "
        f"Poisson process; against full permutations this gave {sampled['ratio']:.2f} times the "
        "true p-value."
        if sampled and sampled["counted"] != "exactly"
        else "",
        f"Residuals were permuted among samples alike in {context['name']}, allowing for a main "
        "effect of the genotype (Freedman and Lane 1983, doi:10.1080/07350015.1983.10509354)."
        if context and not context["paired"]
        else "Residuals on the covariates were permuted."
        * bool(summary["covariates"] or summary["model"]["genotype_pcs"]),
        f"Samples were permuted within {len(summary['strata'])} strata."
        * (len(summary["strata"]) > 1),
        f"For {counted(summary['in_blocks'], 'trait')} whose spread differed between groups of "
        "samples, permutations kept within blocks of like spread." * bool(summary["in_blocks"]),
    ]


def _across_traits(summary: dict[str, Any], settings: dict[str, Any]) -> list[str]:
    shuffles = "simulated " * summary["hotspots"].get("simulated", False) + "permutations"
    has_several = summary["traits_tested"] > 1
    pi0 = f" (pi0 = {summary['pi0']:.2f}, allowing for the traits' correlation)" * (
        settings["fdr_method"] == "storey"
    )
    return [
        f"The false discovery rate across traits was controlled at {100 * settings['fdr']:g}% "
        f"by the {FDR_NAMES[settings['fdr_method']]} method{pi0}." * has_several,
        "A significant trait's variants were called at the nominal p-value at which its "
        "permutation p-value meets the largest among the discoveries." * ("pairs" in summary),
        f"Up to {settings['max_loci']} loci were selected {_SELECTED[settings['threshold']]}, at "
        f"level {settings['locus_alpha']:g}." * (settings["max_loci"] > 1),
        "Support intervals are 1.5-LOD intervals, extended to the flanking markers.",
        f"The 5% threshold for hotspots came from the fullest bin in each of "
        f"{summary['hotspots'].get('shuffles')} {shuffles} of all traits together (Breitling et "
        "al. 2008, doi:10.1371/journal.pgen.1000232), or from loci scattered at random if that "
        "gave a higher one." * bool(has_several and summary["hotspots"]["threshold"]),
    ]
