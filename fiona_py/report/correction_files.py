"""The report files that a correction was asked for."""

import logging
from dataclasses import dataclass
from pathlib import Path

from fiona_py.errors import FionaError
from fiona_py.report.correction_json import format_correction_json
from fiona_py.report.correction_result import CorrectionResult
from fiona_py.report.multiqc import format_multiqc, multiqc_paths, sample_name
from fiona_py.seqio.paths import FilePath


@dataclass(frozen=True)
class ReportFiles:
    json: FilePath | None = None
    html: FilePath | None = None
    multiqc: FilePath | None = None  # a folder

    def paths(self, first_input: FilePath, first_output: FilePath) -> list[FilePath]:
        """Every file, to be checked and opened with the reads. Makes the MultiQC folder."""
        paths = [path for path in (self.json, self.html) if path is not None]
        if self.multiqc is not None:
            try:
                Path(self.multiqc).mkdir(parents=True, exist_ok=True)
            except OSError as error:
                message = f"{self.multiqc}: cannot make this folder: {error.strerror}"
                raise FionaError(message) from error
            paths += multiqc_paths(self.multiqc, sample_name(first_input, first_output))
        return paths

    def contents(self, result: CorrectionResult) -> list[bytes]:
        """In the order of `paths`."""
        contents = []
        if self.json is not None:
            contents.append(format_correction_json(result))
        if self.html is not None:
            # matplotlib takes half a second to import, and complains of a read-only home.
            logging.getLogger("matplotlib").addHandler(logging.NullHandler())
            from fiona_py.report.html_page import format_html

            contents.append(format_html(result))
        if self.multiqc is not None:
            contents += format_multiqc(result)
        return contents
