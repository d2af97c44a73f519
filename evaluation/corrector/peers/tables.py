"""The tables. Each asks the bench for the results it needs and returns Markdown."""

from collections.abc import Callable
from statistics import geometric_mean

from evaluation import read_sets
from evaluation.corrector.peers.bench import Bench, Result, has_variants
from evaluation.corrector.peers.tools import OURS, Setting
from evaluation.markdown import table

GENOME_LENGTH_SETS = ["ion-8x", "ion-pf-13x", "illumina-30x"]
SPEED_SETS = ["ion-32x", *read_sets.FULL_SIZE]
SCALING_SETS = ["full-illumina-30x"]
QUICK_TOOLS = (OURS, "lighter")  # timed afresh, so that their ratio comes from one run


def accuracy_sets(bench: Bench) -> list[str]:
    simulated = [*read_sets.MAIN, *read_sets.REPEATS, *read_sets.FULL_SIZE]
    return bench.chosen([*simulated, *bench.sets_without_recipe()])


def accuracy(bench: Bench) -> str:
    """Errors left (errors added)"""
    return _side_by_side(bench, accuracy_sets(bench))


def read_lengths(bench: Bench) -> str:
    """Short reads, bad tails and long reads: errors left (errors added)"""
    return _side_by_side(bench, bench.chosen(list(read_sets.READ_LENGTHS)))


def other_genomes(bench: Bench) -> str:
    """Other genomes and instruments: errors left (errors added)"""
    return _side_by_side(bench, bench.chosen(list(read_sets.OTHER_GENOMES)))


def alleles(bench: Bench) -> str:
    """Minor alleles kept"""
    rows = []
    for name in bench.chosen([name for name in read_sets.RECIPES if has_variants(name)]):
        settings = {tool: Setting(tool) for tool in bench.tools}
        if name in read_sets.MIXTURES:
            share = read_sets.MIXTURES[name].second_share
            settings[f"{OURS} `--min-variant-fraction {share}`"] = Setting(
                min_variant_fraction=share
            )
        for label, setting in settings.items():
            result = bench.result(name, setting)
            if result and result.minor_alleles and result.minor_alleles_kept is not None:
                kept = f"{result.minor_alleles_kept / result.minor_alleles:.2%}"
                rows.append([name, label, result.minor_alleles, kept, f"{result.gain:.2f}"])
    return table(["set", "tool", "minor alleles in reads", "kept", "gain"], rows, text_columns=2)


def depth(bench: Bench) -> str:
    """Depth"""
    rows = []
    for name in bench.chosen(list(read_sets.DEPTHS)):
        if result := bench.result(name, Setting()):
            megabases = bench.read_set(name).bases / 1e6
            counts = [result.before, result.after, result.added, f"{result.gain:.2f}"]
            times = [_decimal(result.seconds), _ratio(result.cpu_seconds, megabases)]
            rows.append([name, f"{megabases:.1f}", *counts, *times])
    header = ["set", "Mbp", "errors", "left", "added", "gain", "seconds", "CPU seconds per Mbp"]
    return table(header, rows)


def genome_length(bench: Bench) -> str:
    """Gain with a wrong or absent -g"""
    factors = {"true": 1.0, "a third": 1 / 3, "threefold": 3.0, "absent": None}
    rows = []
    for name in bench.chosen(GENOME_LENGTH_SETS):
        results = (bench.result(name, Setting(genome_factor=one)) for one in factors.values())
        rows.append([name, *(result and f"{result.gain:.2f}" for result in results)])
    return table(["set", *factors], rows)


def speed(bench: Bench) -> str:
    """Time and memory with two workers"""
    rows = []
    for name in bench.chosen(SPEED_SETS):
        # Fiona would take many minutes on a full-size set.
        tools = [tool for tool in bench.tools if tool in QUICK_TOOLS or name in read_sets.MAIN]
        results = {
            tool: bench.result(name, Setting(tool), afresh=tool in QUICK_TOOLS) for tool in tools
        }
        ours = results.get(OURS)
        for tool, result in results.items():
            if result and result.seconds:
                times = [
                    _decimal(result.seconds),
                    _ratio(result.seconds, ours.seconds if ours else None),
                ]
                memory = _memory(result, bench.read_set(name).bases)
                rows.append([name, tool, f"{result.gain:.2f}", *times, *memory])
    header = ["set", "tool", "gain", "seconds", "over ours", "peak MB", "bytes per base"]
    return table(header, rows, text_columns=2)


def scaling(bench: Bench) -> str:
    """Workers and compression"""
    settings = {
        "1 worker": Setting(workers=1),
        "2 workers": Setting(),
        "2 workers, gzip in and out": Setting(gzip=True),
    }
    rows = []
    for name in bench.chosen(SCALING_SETS):
        results = {label: bench.result(name, one, afresh=True) for label, one in settings.items()}
        alone = results["1 worker"]
        for label, result in results.items():
            if result:
                times = [
                    _decimal(result.seconds),
                    _ratio(alone.seconds if alone else None, result.seconds),
                ]
                rows.append([name, label, *times, *_memory(result, bench.read_set(name).bases)])
    header = ["set", "run", "seconds", "speed-up", "peak MB", "bytes per base"]
    return table(header, rows, text_columns=2)


TABLES: dict[str, Callable[[Bench], str]] = {
    "speed": speed,  # first, so that later tables reuse its fresh runs
    "scaling": scaling,
    "accuracy": accuracy,
    "alleles": alleles,
    "depth": depth,
    "genome-length": genome_length,
    "read-lengths": read_lengths,
    "other-genomes": other_genomes,
}


def results_by_tool(bench: Bench, set_name: str) -> dict[str, Result]:
    """Fiona would take many minutes on a full-size set, so it runs there only under --rerun."""
    results = {}
    for tool in bench.tools:
        too_slow = tool == "fiona" and set_name in read_sets.FULL_SIZE and tool not in bench.rerun
        if not too_slow and (result := bench.result(set_name, Setting(tool))):
            results[tool] = result
    return results


def _side_by_side(bench: Bench, set_names: list[str]) -> str:
    results = {name: results_by_tool(bench, name) for name in set_names}
    tools = [tool for tool in bench.tools if any(tool in row for row in results.values())]
    rows, ratios = [], []
    for name, row in results.items():
        if not row:
            continue
        fewest = min(result.after for result in row.values())
        cells = [_left_and_added(row[tool], fewest) if tool in row else None for tool in tools]
        ours = row.get(OURS)
        sizes = f"{bench.read_set(name).bases / 1e6:.1f}", next(iter(row.values())).before
        rows.append([name, *sizes, *cells, ours and f"{ours.gain:.2f}"])
        peers_left = [result.after for tool, result in row.items() if tool != OURS]
        if ours and peers_left:
            ratios.append(max(ours.after, 1) / max(min(peers_left), 1))
    text = table(["set", "Mbp", "errors", *tools, "our gain"], rows)
    if ratios:
        text += f"\nOurs over the best peer's errors left: {geometric_mean(ratios):.2f}"
        text += " in the geometric mean.\n"
    return text


def _left_and_added(result: Result, fewest: int) -> str:
    left = f"**{result.after:,}**" if result.after == fewest else f"{result.after:,}"
    return f"{left} ({result.added:,})"


def _memory(result: Result, bases: int) -> list[object]:
    peak = result.peak_bytes
    return [peak and round(peak / 1e6), _ratio(peak, bases)]


def _decimal(value: float | None) -> str | None:
    return None if value is None else f"{value:.1f}"


def _ratio(value: float | None, base: float | None) -> str | None:
    return f"{value / base:.2f}" if value and base else None
