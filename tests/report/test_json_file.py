import json
from pathlib import Path

import numpy as np

from fiona_py.report.json_file import write_json


def test_values_become_strict_json(tmp_path):
    content = {"rate": np.float64("nan"), "rows": [{"counts": np.arange(2), "file": Path("é")}]}
    write_json(tmp_path / "out.json", "gain", content)
    document = json.loads((tmp_path / "out.json").read_text())
    assert (document["format"], document["format_version"]) == ("fiona-py gain", 1)
    assert document["rate"] is None and document["rows"] == [{"counts": [0, 1], "file": "é"}]
