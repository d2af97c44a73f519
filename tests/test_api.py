"""The public API is what docs/api.md says, and its example runs."""

import re
import subprocess
import sys

import fiona_py
from tests.support import PROJECT

PAGE = (PROJECT / "docs/api.md").read_text()


def test_every_public_name_exists_and_is_documented():
    for name in fiona_py.__all__:
        assert getattr(fiona_py, name) is not None
        assert f"`{name}" in PAGE


def test_the_example_runs(tmp_path, monkeypatch):
    (tmp_path / "data").symlink_to(PROJECT / "data")
    monkeypatch.chdir(tmp_path)
    names = {}
    exec(re.search(r"```python\n(.*?)```", PAGE, re.DOTALL)[1], names)
    assert names["result"].files[0].corrections.total > 2000
    assert len(names["corrected"]) == len(names["sequences"]) == names["hits"].reads
    assert names["hits"].mapped_reads > 0.99 * names["hits"].reads


def test_importing_the_package_loads_no_numba():
    check = "import sys, fiona_py; sys.exit('numba' in sys.modules or 'numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", check]).returncode == 0
