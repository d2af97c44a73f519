"""The corrector's --json: totals, then each file, with histograms as columns."""

from fiona_py.correct.output.result import CorrectionResult, Corrections
from fiona_py.correct.output.summary import KINDS, all_corrections
from fiona_py.report.json_file import format_json
from fiona_py.report.spectra import spectrum_columns


def format_correction_json(result: CorrectionResult) -> bytes:
    counts = ("reads", "changed_reads", "bases_in", "bases_out")
    return format_json(
        "correct",
        {
            "sample_name": result.sample_name,
            "command": result.command,
            **{name: sum(getattr(file, name) for file in result.files) for name in counts},
            "corrections": all_corrections(result),
            "files": result.files,
            "estimates": result.estimates,
            "accuracy": {
                **vars(result.accuracy),
                "spectrum_before": spectrum_columns(result.accuracy.spectrum_before),
                "spectrum_after": spectrum_columns(result.accuracy.spectrum_after),
            },
            "rounds": result.rounds,
            "spectrum": spectrum_columns(result.spectrum, "seeds"),
            "by_position": _columns("position", result.by_position),
            "by_homopolymer": _columns("length", result.by_homopolymer),
            "findings": result.findings,
            "warnings": result.warnings,
            "seconds": round(result.seconds, 2),
            "peak_memory_bytes": result.peak_memory_bytes,
        },
    )


def _columns(key: str, rows: tuple[tuple[int, Corrections], ...]) -> dict[str, list[int]]:
    kinds = {kind: [getattr(corrections, kind) for _, corrections in rows] for kind in KINDS}
    return {key: [value for value, _ in rows], **kinds}
