"""The closing summary of a correction, as facts that the log and the HTML page both show."""

import logging

from fiona_py.correct.output.result import CorrectionResult, Corrections, Estimates
from fiona_py.report.console import format_bytes, format_duration

logger = logging.getLogger(__name__)

KINDS = ("substituted", "inserted", "deleted")
FINDINGS_TITLE = "Found"

Fact = tuple[str, str]


def log_summary(result: CorrectionResult) -> None:
    facts = [
        *read_facts(result),
        *(
            (f"  round {number}", describe_corrections(done.corrections))
            for number, done in enumerate(result.rounds, 1)
        ),
        *accuracy_facts(result),
        *estimate_facts(result.estimates),
        *((FINDINGS_TITLE, finding.description) for finding in result.findings),
        *cost_facts(result),
    ]
    width = max(len(label) for label, _ in facts)
    logger.info("\n%s", "\n".join(f"{label:<{width}}  {value}" for label, value in facts))
    for warning in result.warnings:
        logger.warning("%s", warning)


def all_corrections(result: CorrectionResult) -> Corrections:
    return sum((file.corrections for file in result.files), Corrections())


def percent(part: float, whole: float) -> float:
    return 100 * part / whole if whole else 0.0


def describe_corrections(corrections: Corrections) -> str:
    kinds = ", ".join(f"{getattr(corrections, kind):,} {kind}" for kind in KINDS)
    return f"{corrections.total:,} ({kinds})"


def read_facts(result: CorrectionResult) -> list[Fact]:
    reads = sum(file.reads for file in result.files)
    changed = sum(file.changed_reads for file in result.files)
    bases_in = sum(file.bases_in for file in result.files)
    bases_out = sum(file.bases_out for file in result.files)
    return [
        ("Reads", f"{reads:,}, of which {changed:,} changed ({percent(changed, reads):.1f}%)"),
        ("Bases", f"{bases_in:,} in, {bases_out:,} out"),
        ("Corrections", describe_corrections(all_corrections(result))),
    ]


def accuracy_facts(result: CorrectionResult) -> list[Fact]:
    if result.estimates is None:
        return []
    accuracy, changes = result.accuracy, all_corrections(result).total
    qvs = "unknown, as the coverage is too low"
    if accuracy.qv_before is not None and accuracy.qv_after is not None:
        qvs = (
            f"QV {accuracy.qv_before:.1f} before, {accuracy.qv_after:.1f} after (estimated): one"
            f" error in {_bases_per_error(accuracy.qv_before)} bases, now in"
            f" {_bases_per_error(accuracy.qv_after)}"
        )
    shared = (
        f"{accuracy.shared_changes:,} of the changed bases"
        f" ({percent(accuracy.shared_changes, changes):.1f}%) were in another molecule too"
    )
    return [("Shared changes", shared), ("Accuracy", qvs)]


def _bases_per_error(qv: float) -> str:
    return f"{float(f'{10 ** (qv / 10):.2g}'):,.0f}"


def estimate_facts(estimates: Estimates | None) -> list[Fact]:
    if estimates is None:
        return []

    def source(given: bool) -> str:
        return "given" if given else "estimated"

    genome = f"{estimates.genome_length:,} ({source(estimates.genome_length_given)})"
    found = (
        f"{estimates.substitution_rate:.3%} substitutions, "
        f"{estimates.insertion_rate:.3%} insertions, {estimates.deletion_rate:.3%} deletions"
    )
    seeds = f"{estimates.k_min} to {estimates.k_max} bases"
    return [
        ("Genome length", f"{genome}, covered {estimates.depth:,.1f} times"),
        ("Error rate", f"{estimates.error_rate:.3%} ({source(estimates.error_rate_given)})"),
        ("Errors found", found),
        ("Seeds", f"{seeds}, typical count {estimates.seed_depth:,.1f}, cutoff {estimates.cutoff}"),
    ]


def cost_facts(result: CorrectionResult) -> list[Fact]:
    return [
        ("Time", format_duration(result.seconds)),
        ("Peak memory", format_bytes(result.peak_memory_bytes)),
    ]
