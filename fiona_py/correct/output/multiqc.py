"""MultiQC custom content: one file a section, which MultiQC merges over samples by its id."""

import json
import os
import re
from collections import Counter
from dataclasses import asdict
from pathlib import Path
from typing import Any

from fiona_py.correct.output.result import CorrectionResult, Corrections
from fiona_py.correct.output.summary import all_corrections, percent
from fiona_py.seqio.streams.paths import FilePath

SECTIONS = ("stats", "kinds", "positions", "homopolymers", "spectrum", "findings")

_EXTENSIONS = re.compile(
    r"(\.(fastq|fq|fasta|fa|fna|sam|bam|sff|txt))?(\.(gz|bgz|bz2|xz|zst))?$", re.IGNORECASE
)
_STATS_COLUMNS = {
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
    },
}


def sample_name(input_path: FilePath, output_path: FilePath) -> str:
    """The input's name as FastQC shortens it, so that rows line up; a pipe takes the output's."""
    for path in (os.fspath(input_path), os.fspath(output_path)):
        if path != "-" and not _is_device(path):
            stem = _EXTENSIONS.sub("", os.path.basename(path), count=1)
            # MultiQC puts names into its page as they are.
            return re.sub(r"[^\w.+-]", "_", stem).lstrip(".") or "reads"
    return "reads"


def multiqc_paths(folder: FilePath, sample: str) -> list[FilePath]:
    return [Path(folder, f"{sample}.fiona_{section}_mqc.json") for section in SECTIONS]


def format_multiqc(result: CorrectionResult) -> list[bytes]:
    """The files' contents, in the order of SECTIONS. Plots pool the run under its first name."""
    names = _distinct([sample_name(file.input, file.output) for file in result.files])
    sample = names[0]
    stats = {
        name: {
            "changed_reads": percent(file.changed_reads, file.reads),
            "corrections": percent(file.corrections.total, file.bases_in),
        }
        for name, file in zip(names, result.files, strict=True)
    }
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
            "Seed spectrum",
            "Errors make the slope at the left, and the genome makes the peak.",
            {sample: result.spectrum},
            xlab="Occurrences of a seed",
            ylab="Distinct seeds in the sample",
            xlog=True,
            ylog=True,
        ),
        "findings": _plot(
            "table",
            "Found in the library",
            "What is true of the molecules, and was not taken for errors.",
            {sample: _findings(result)},
        ),
    }
    return [_document(section, sections[section]) for section in SECTIONS]


def _findings(result: CorrectionResult) -> dict[str, str]:
    """They hold no text of the user's, which MultiQC would put into its page as it is."""
    descriptions = [finding.description for finding in result.findings]
    return {"Findings": "; ".join(descriptions) or "nothing but errors"}


def _is_device(path: str) -> bool:
    return os.path.dirname(path) in ("/dev", "/dev/fd", "/proc/self/fd")


def _distinct(names: list[str]) -> list[str]:
    """Lanes often differ only in their folders, and MultiQC keeps one row a name."""
    seen: Counter[str] = Counter()
    distinct = []
    for name in names:
        seen[name] += 1
        distinct.append(name if seen[name] == 1 else f"{name} ({seen[name]})")
    return distinct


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
