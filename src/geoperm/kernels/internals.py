"""All that geoperm takes from Numba's internals.

Numba may change any of this in a minor release, so pyproject.toml caps its version. Check each
piece here before raising the cap. The linter keeps `numba.core` out of every other module.
"""

# `numba.extending` has no way to reach an array's data or to write a loop within an intrinsic.
# Numba's own guide to extensions takes these from `cgutils`.
from numba.core.cgutils import (
    alloca_once_value,
    create_struct_proxy,
    for_range,
    get_or_insert_function,
    unpack_tuple,
)
from numba.core.registry import cpu_target

__all__ = [
    "alloca_once_value",
    "create_struct_proxy",
    "for_range",
    "get_or_insert_function",
    "load_registries",
    "reference_counting",
    "target_processor",
    "unpack_tuple",
]


def target_processor() -> tuple[str, str, str]:
    """Return the platform, the processor's name and the features that Numba compiles for.

    LLVM can describe the host, but only Numba knows what its own settings make of that.
    """
    return cpu_target.target_context.codegen().magic_tuple()


def load_registries() -> None:
    """Load Numba's implementations of Python and NumPy, which is most of a first kernel's cost.

    The only supported way to load them is to compile or load a function, which would cost more.
    """
    cpu_target.target_context.refresh()


def reference_counting(enabled: bool) -> dict[str, bool]:
    """Return the option of `njit` that says whether a function counts references to its arrays.

    No documented option turns the counting off.
    """
    return {"_nrt": enabled}
