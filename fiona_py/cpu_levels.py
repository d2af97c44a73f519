"""The classes of CPU for which kernels can be compiled once, to run on many machines."""

import functools
from collections.abc import Iterable

# What LLVM may use at each level of the x86-64 psABI, beyond the level below.
_ADDED_FEATURES = {
    "generic": "",  # the oldest CPU of any architecture
    "x86-64-v2": "cx16 popcnt sahf sse3 sse4.1 sse4.2 ssse3",
    "x86-64-v3": "avx avx2 bmi bmi2 f16c fma lzcnt movbe xsave",
    "x86-64-v4": "avx512bw avx512cd avx512dq avx512f avx512vl",
}
CPU_LEVELS = tuple(_ADDED_FEATURES)


def levels_with(features: Iterable[str]) -> list[str]:
    """The levels whose code runs on a CPU with these features, the fastest first."""
    present, levels = set(features), list[str]()
    for level, added in _ADDED_FEATURES.items():
        if not present.issuperset(added.split()):
            break
        levels.insert(0, level)
    return levels


@functools.cache
def runnable_levels(told_features: str = "") -> list[str]:
    """Those of this CPU, less any that needs what `told_features` ("+avx,-avx2") switches off."""
    from llvmlite import binding

    try:
        features = {name for name, is_on in binding.get_host_cpu_features().items() if is_on}
    except RuntimeError:
        features = set()
    off = {name[1:] for name in told_features.split(",") if name.startswith("-")}
    return levels_with(features - off)
