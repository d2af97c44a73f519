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


def test_only_shared_writes_reach_the_file(workspace):
    workspace.create("counts", 3, np.int32)[0] = 1
    workspace.load("counts")[1] = 2
    workspace.load("counts", shared=True)[2] = 3
    assert workspace.read("counts").tolist() == [1, 0, 3]
    workspace.remove("counts")
    assert not workspace.exists("counts")


def test_a_full_disk_is_one_error_and_keeps_the_older_array(workspace):
    workspace.save("array", np.arange(3))
    with file_size_limit(1000):
        with pytest.raises(FionaError, match="--tmp-dir"):
            workspace.save("array", np.arange(1000))
        with pytest.raises(FionaError, match="--tmp-dir"):
            workspace.create("array", 1000, np.int64)
    assert workspace.load("array").tolist() == [0, 1, 2]
    assert len(list(workspace.path.iterdir())) == 1


def test_only_a_named_folder_outlives_a_failure(tmp_path):
    for name in (None, "run"):
        with pytest.raises(KeyboardInterrupt), open_workspace(tmp_path, name=name) as workspace:
            workspace.save("array", np.arange(3))
            raise KeyboardInterrupt
    assert [path.name for path in tmp_path.iterdir()] == ["run"]
    with open_workspace(tmp_path, name="run") as workspace:
        assert workspace.exists("array")
    assert not list(tmp_path.iterdir())


def test_a_place_that_is_no_folder_is_refused(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(FionaError, match="cannot write work"), open_workspace(tmp_path / "file"):
        pass
