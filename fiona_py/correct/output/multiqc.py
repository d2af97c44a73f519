"""MultiQC custom content: one file a section, which MultiQC merges over samples by its id."""

import html
import json
import os
import re
from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from fiona_py.correct.output.result import CorrectionResult, Corrections, FileResult
from fiona_py.correct.output.summary import all_corrections, percent
from fiona_py.errors import OptionError
from fiona_py.kmers.accuracy import SpectrumPoints
from fiona_py.kmers.sampling import K
from fiona_py.report.console import printable
from fiona_py.report.spectra import X_LABEL, Y_LABEL, binned
from fiona_py.seqio.streams.paths import FilePath

SECTIONS = ("stats", "kinds", "positions", "homopolymers", "spectrum", "findings")

_EXTENSIONS = re.compile(
    r"(\.(fastq|fq|fasta|fa|fna|sam|bam|sff|txt))?(\.(gz|bgz|bz2|xz|zst))?$", re.IGNORECASE
)
# MultiQC cuts a name at such words, and keeps one row of those that are then alike.
_CUT_BY_MULTIQC = re.compile(r"\.(trim|clean|merge|dedup|sorted|aligned|out|f[aq]|[bs]am)|$")
_FAULTS = {
    "shallow": "shallow",
    "second_genome": "second genome",
    "mixed": "mixed",
    "spike_in": "spike-in",
    "poly_g": "poly-G",
}
_NO_FAULT, _EMPTY, _TOO_SHALLOW = "none", "empty", "too shallow"
_QV_COLUMN = {"min": 0, "max": 60, "scale": "RdYlGn", "format": "{:.1f}"}
_STATS_COLUMNS = {
    "flags": {
        "title": "Flags",
        "description": "What fiona-py found amiss with the sample",
        "scale": False,
        "cond_formatting_rules": {
            "pass": [{"s_eq": _NO_FAULT}],
            "warn": [{"s_ne": _NO_FAULT}],
            "fail": [{"s_eq": _EMPTY}, {"s_contains": _TOO_SHALLOW}],
        },
    },
    "depth": {
        "title": "Depth",
        "description": "Coverage of the genome",
        "suffix": "x",
        "min": 0,
        "scale": "Blues",
    },
    "genome_length": {
        "title": "Genome",
        "description": "Genome length, as given or estimated",
        "suffix": " kb",
        "min": 0,
        "scale": "Purples",
    },
    "error_rate": {
        "title": "Error rate",
        "description": "Errors in 100 uncorrected bases",
        "suffix": "%",
        "min": 0,
        "scale": "OrRd",
        "format": "{:,.2f}",
    },
    "qv_before": {"title": "QV before", "description": "Of the uncorrected reads", **_QV_COLUMN},
    "qv_after": {"title": "QV after", "description": "Of the corrected reads", **_QV_COLUMN},
    "changed_reads": {
        "title": "Reads changed",
        "description": "Share of reads that fiona-py changed",
        "suffix": "%",
        "min": 0,
        "max": 100,
    },
    "corrections": {
        "title": "Corrections",
        "description": "Corrections by fiona-py in 100 bases",
        "suffix": "%",
        "min": 0,
        "format": "{:,.3f}",
        "hidden": True,
    },
}


def run_name(given: str | None, input_path: FilePath, output_path: FilePath) -> str:
    """Of the files, and of the run in the plots."""
    if given is None:
        return sample_name(input_path, output_path)
    if not given.strip():
        raise OptionError("--sample-name must not be empty")
    return _safe_name(given)


def sample_name(input_path: FilePath, output_path: FilePath) -> str:
    """The input's name as FastQC shortens it, so that rows line up; a pipe takes the output's."""
    for path in (os.fspath(input_path), os.fspath(output_path)):
        if path != "-" and not _is_device(path):
            return _safe_name(_EXTENSIONS.sub("", os.path.basename(path.rstrip("/")), count=1))
    return "reads"


def _safe_name(name: str) -> str:
    """It becomes part of file names, and MultiQC puts it into its page as it is."""
    return re.sub(r"[^\w.+-]", "_", name).lstrip(".") or "reads"


def multiqc_paths(folder: FilePath, sample: str) -> list[FilePath]:
    return [Path(folder, f"{sample}.fiona_{section}_mqc.json") for section in SECTIONS]


def format_multiqc(result: CorrectionResult) -> list[bytes]:
    """The files' contents, in the order of SECTIONS. Plots pool the run under its first name."""
    rows = _rows(result)
    sample = next(iter(rows))
    stats = {name: _run_stats(result) | _changes(files) for name, files in rows.items()}
    spectra = {"before": result.accuracy.spectrum_before, "after": result.accuracy.spectrum_after}
    sections = {
        "stats": {
            "plot_type": "generalstats",
            "namespace": "fiona-py",
            "headers": _STATS_COLUMNS,
            "data": stats,
        },
        "kinds": _plot(
            "bargraph",
            "Corrections by kind",
            "What was done to the reads.",
            {sample: asdict(all_corrections(result))},
            ylab="Corrections",
        ),
        "positions": _plot(
            "linegraph",
            "Corrections by position",
            "Where in the reads the corrections lie.",
            {sample: _points(result.by_position)},
            xlab="Position in read",
            ylab="Corrections",
            ymin=0,
        ),
        "homopolymers": _plot(
            "linegraph",
            "Corrections by homopolymer length",
            "The last length stands for longer ones too.",
            {sample: _points(result.by_homopolymer)},
            xlab="Homopolymer length as read",
            ylab="Corrections",
            ymin=0,
        ),
        "spectrum": _plot(
            "linegraph",
            "k-mer spectra",
            "Errors make the slope at the left, which correction should remove. The genome makes"
            " the peak, which should stay.",
            # The word comes first, as MultiQC may cut off a name's end.
            {f"{when}: {sample}": _log_points(points) for when, points in spectra.items()},
            xlab=X_LABEL.format(k=K),
            ylab=Y_LABEL,
            xlog=True,
            ylog=True,
        ),
        "findings": _plot(
            "table",
            "Found in the library",
            "Warnings, and what is true of the molecules and was not taken for errors.",
            {sample: _findings(result)},
        ),
    }
    return [_document(section, sections[section]) for section in SECTIONS]


def _rows(result: CorrectionResult) -> dict[str, Sequence[FileResult]]:
    """A named sample has one row. Otherwise each input has its own, even if named like another."""
    if result.sample_name is not None:
        return {_safe_name(result.sample_name): result.files}
    rows: dict[str, Sequence[FileResult]] = {}
    shown: set[str] = set()
    for number, file in enumerate(result.files, 1):
        name = sample_name(file.input, file.output)
        kept = _CUT_BY_MULTIQC.split(name, maxsplit=1)[0]
        rows[f"{kept}_input{number}" if kept in shown else name] = [file]
        shown.add(kept)
    return rows


def _run_stats(result: CorrectionResult) -> dict[str, Any]:
    """What is unknown is left out: a shallow sample, in which few errors are found, looks clean."""
    estimates, accuracy = result.estimates, result.accuracy
    if estimates is None:
        return {"flags": _EMPTY, "depth": 0}
    kinds = {finding.kind for finding in result.findings}
    flags = [flag for kind, flag in _FAULTS.items() if kind in kinds]
    stats: dict[str, Any] = {"flags": " + ".join(flags) or _NO_FAULT, "depth": estimates.depth}
    if accuracy.qv_before is None:
        others = (flag for flag in flags if flag != _FAULTS["shallow"])
        return stats | {"flags": " + ".join([_TOO_SHALLOW, *others])}
    return stats | {
        "genome_length": estimates.genome_length / 1000,
        "error_rate": 100 * 10 ** (-accuracy.qv_before / 10),
        "qv_before": accuracy.qv_before,
        "qv_after": accuracy.qv_after,
    }


def _changes(files: Sequence[FileResult]) -> dict[str, float]:
    reads, changed, bases, corrections = np.sum(
        [(f.reads, f.changed_reads, f.bases_in, f.corrections.total) for f in files], axis=0
    ).tolist()
    return {"changed_reads": percent(changed, reads), "corrections": percent(corrections, bases)}


def _findings(result: CorrectionResult) -> dict[str, str]:
    """MultiQC puts text into its page as it is, but for commas, which it makes spaces."""
    found = [*result.warnings, *(finding.description for finding in result.findings)]
    lines = {"Findings": found or ["nothing of note"], "Command": [result.command or ""]}
    return {
        title: "<br>".join(html.escape(printable(text)) for text in texts).replace(",", "&#44;")
        for title, texts in lines.items()
        if any(texts)
    }


def _log_points(points: SpectrumPoints) -> list[tuple[int, float]]:
    """A logarithmic axis has no zero."""
    return [(count, max(kmers, 0.3)) for count, kmers in binned(points)]


def _is_device(path: str) -> bool:
    return os.path.dirname(path) in ("/dev", "/dev/fd", "/proc/self/fd")


def _points(rows: tuple[tuple[int, Corrections], ...]) -> list[tuple[int, int]]:
    """As pairs, since MultiQC would sort the keys of a JSON object as text."""
    return [(x, corrections.total) for x, corrections in rows]


def _plot(
    kind: str, title: str, description: str, data: dict[str, Any], **axes: Any
) -> dict[str, Any]:
    return {
        "parent_id": "fiona_py",
        "parent_name": "fiona-py",
        "parent_description": "Correction of substitutions and indels in sequencing reads.",
        "section_name": title,
        "description": description,
        "plot_type": kind,
        "pconfig": {"title": f"fiona-py: {title}", **axes},
        # One sample with an empty list would cost MultiQC the plots of all.
        "data": {sample: values for sample, values in data.items() if values},
    }


def _document(section: str, content: dict[str, Any]) -> bytes:
    if "pconfig" in content:
        content["pconfig"]["id"] = f"fiona_py_{section}_plot"
    return (
        json.dumps({"id": f"fiona_py_{section}", "format_version": 1, **content}).encode() + b"\n"
    )
