"""What the user is told of the test that was chosen."""

from typing import Any

from geoperm.data.genotypes import Genotypes


def describe_test(genotypes: Genotypes, genetic_model: str) -> dict[str, Any]:
    """`hints` are remarks that the closing message repeats."""
    has_three = genotypes.kind == "three_level" or genotypes.calls.shape[2:] == (3,)
    if genotypes.founders:
        return {"test": "founders", "hints": [], "recognised": []}
    hints = []
    if genetic_model == "full" and not has_three:
        hints.append("With two genotypes there is no dominance, so model=full changes nothing.")
    if genetic_model == "additive" and has_three and genotypes.breeding != "unrelated":
        hints.append(
            "This scan is additive, and can miss a recessive or overdominant locus. model=full "
            "tests additive and dominance effects together."
        )
    return {"test": genetic_model if has_three else "additive", "hints": hints, "recognised": hints}
