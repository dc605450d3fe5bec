from pathlib import Path

import h5py
import numpy as np
import pytest
import scipy.io

from hdsrt.errors import InputError
from hdsrt.formats.containers import open_container, reading
from tests.support.captures import save_mat73

# Saved by MATLAB itself, on little- and big-endian machines, and shipped with SciPy.
BY_MATLAB = Path(scipy.io.__file__).parent / "matlab" / "tests" / "data"


def read(path, name):
    with reading(path), open_container(path) as container:
        return container.array(name).read(np.complex128)


@pytest.mark.parametrize("name", ["testcomplex", "test3dmatrix", "testminus", "testdouble"])
@pytest.mark.parametrize("release", ["6.1_SOL2", "6.5.1_GLNX86", "7.4_GLNX86"])
def test_matlab_s_own_files_read_as_in_scipy(name, release):
    path = BY_MATLAB / f"{name}_{release}.mat"
    if not path.exists():
        pytest.skip("this SciPy was installed without its test data")
    np.testing.assert_array_equal(read(path, name), scipy.io.loadmat(path)[name])


@pytest.mark.parametrize("value", ["text", {"a": 1}, np.array([[1, "a"]], dtype=object)])
def test_only_numbers_are_read_from_matlab(tmp_path, value):
    scipy.io.savemat(tmp_path / "a.mat", {"nx": value})
    with pytest.raises(InputError, match="nx must be a full numeric array"):
        read(tmp_path / "a.mat", "nx")


@pytest.mark.parametrize("name", ["link", "outside"])
def test_hdf5_cannot_point_at_other_files(tmp_path, name):
    save_mat73(tmp_path / "other.mat", {"x": 1.0})
    save_mat73(tmp_path / "a.mat", {})
    with h5py.File(tmp_path / "a.mat", "r+") as file:
        file["link"] = h5py.ExternalLink(str(tmp_path / "other.mat"), "x")
        file.create_dataset("outside", (4,), "u1", external=[(str(tmp_path / "other.mat"), 0, 4)])
    with pytest.raises(InputError, match="inside this file"):
        read(tmp_path / "a.mat", name)


def test_hdf5_text_is_not_taken_for_numbers(tmp_path):
    save_mat73(tmp_path / "a.mat", {"nx": np.uint16(ord("8"))})
    with h5py.File(tmp_path / "a.mat", "r+") as file:
        file["nx"].attrs["MATLAB_class"] = np.bytes_("char")
    with pytest.raises(InputError, match="not text"):
        read(tmp_path / "a.mat", "nx")


def test_hdf5_s_heap_of_strings_is_never_read(tmp_path):
    path = tmp_path / "a.mat"
    save_mat73(path, {"nx": 8})
    assert b"GCOL" in path.read_bytes()
    path.write_bytes(path.read_bytes().replace(b"GCOL", b"XXXX"))
    assert read(path, "nx") == 8


def test_an_hdf5_file_that_calls_itself_version_7_0():
    path = BY_MATLAB / "testhdf5_7.4_GLNX86.mat"
    if not path.exists():
        pytest.skip("this SciPy was installed without its test data")
    assert path.read_bytes().startswith(b"MATLAB 7.0")
    np.testing.assert_allclose(read(path, "testdouble"), [np.arange(9) * np.pi / 4])
