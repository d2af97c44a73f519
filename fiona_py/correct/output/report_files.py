"""The report files that a correction was asked for."""

import logging
import os
from dataclasses import dataclass, replace
from pathlib import Path

from fiona_py.correct.output.json_report import format_correction_json
from fiona_py.correct.output.multiqc import format_multiqc, multiqc_paths
from fiona_py.correct.output.result import CorrectionResult
from fiona_py.errors import FionaError
from fiona_py.file_status import is_folder
from fiona_py.seqio.streams.paths import FilePath


@dataclass(frozen=True)
class ReportFiles:
    json: FilePath | None = None
    html: FilePath | None = None
    multiqc: FilePath | None = None  # a folder, which is made when there is something to write
    sample: str = "reads"

    def paths(self) -> list[FilePath]:
        paths = [path for path in (self.json, self.html) if path is not None]
        return paths if self.multiqc is None else paths + multiqc_paths(self.multiqc, self.sample)

    def checkable_paths(self) -> list[FilePath]:
        """Those for `check_outputs`. A folder that is still to be made is checked here."""
        if self.multiqc is None or is_folder(self.multiqc):
            return self.paths()
        folder = Path(self.multiqc).absolute()
        nearest = next(path for path in (folder, *folder.parents) if os.path.lexists(path))
        if not (is_folder(nearest) and os.access(nearest, os.W_OK | os.X_OK)):
            raise self._refusal(f"{nearest} is not a writable folder")
        return replace(self, multiqc=None).paths()

    def make_folder(self) -> None:
        if self.multiqc is not None:
            try:
                os.makedirs(self.multiqc, exist_ok=True)
            except OSError as error:
                raise self._refusal(str(error.strerror)) from error

    def contents(self, result: CorrectionResult) -> list[bytes]:
        """In the order of `paths`."""
        contents = []
        if self.json is not None:
            contents.append(format_correction_json(result))
        if self.html is not None:
            # matplotlib takes half a second to import, and complains of a read-only home.
            logging.getLogger("matplotlib").addHandler(logging.NullHandler())
            from fiona_py.correct.output.html_page import format_html

            contents.append(format_html(result))
        if self.multiqc is not None:
            contents += format_multiqc(result)
        return contents

    def _refusal(self, cause: str) -> FionaError:
        return FionaError(f"{self.multiqc}: cannot make this folder: {cause}")
