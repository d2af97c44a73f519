import tempfile
from unittest import mock

import numpy as np
import pytest

from fiona_py.errors import FionaError
from fiona_py.parallel.workspace import open_workspace
from tests.support import file_size_limit


@pytest.fixture
def workspace(tmp_path):
    with open_workspace(tmp_path) as workspace:
        yield workspace


@pytest.mark.parametrize(
    "array", [np.arange(0), np.arange(9, dtype=np.uint8)[::2], np.arange(12.0).reshape(3, 4).T]
)
def test_arrays_come_back_as_saved(workspace, array):
    workspace.save("array", array)
    loaded = workspace.load("array")
    assert loaded.dtype == array.dtype and np.array_equal(loaded, array)
    assert loaded.flags.writeable and loaded.flags.c_contiguous and loaded.flags.aligned
    assert np.array_equal(workspace.read("array", 1, 3), array[1:3])


def test_an_array_can_be_written_and_read_in_pieces(workspace):
    with workspace.writing("counts", 5, np.int64) as write:
        write(np.arange(2))
        write(np.arange(7, 10))
    workspace.load("counts")[1] = -1  # which must not reach the file
    piece = np.empty(3, np.int64)
    workspace.read_into("counts", 1, piece)
    assert piece.tolist() == [1, 7, 8]
    with pytest.raises(FionaError, match="cut off"):
        workspace.read_into("counts", 3, piece)
    workspace.remove("counts")
    assert not workspace.exists("counts")


def test_a_full_disk_is_one_error_and_keeps_the_older_array(workspace):
    workspace.save("array", np.arange(3))
    with file_size_limit(1000), pytest.raises(FionaError, match="--tmp-dir"):
        workspace.save("array", np.arange(1000))
    assert workspace.load("array").tolist() == [0, 1, 2]
    assert len(list(workspace.path.iterdir())) == 1


def test_the_folder_goes_after_a_failure(tmp_path):
    with pytest.raises(KeyboardInterrupt), open_workspace(tmp_path) as workspace:
        workspace.save("array", np.arange(3))
        raise KeyboardInterrupt
    assert not list(tmp_path.iterdir())


def test_a_missing_tmpdir_gets_a_warning(tmp_path, monkeypatch):
    monkeypatch.setenv("TMPDIR", str(tmp_path / "missing"))
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    with mock.patch("fiona_py.parallel.workspace.logger") as log, open_workspace() as workspace:
        assert workspace.path.parent == tmp_path
    assert "does not exist" in log.warning.call_args.args


def test_a_place_that_is_no_folder_is_refused(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(FionaError, match="cannot write work"), open_workspace(tmp_path / "file"):
        pass
