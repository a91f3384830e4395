"""The numeric arrays in a .npy, .npz, .mat or HDF5 file. Nothing is ever unpickled."""

import re
import zipfile
import zlib
from collections.abc import Callable
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from darap.arrays import Doubles
from darap.errors import InputError
from darap.files.media import refuse_media

_HDF5 = b"\x89HDF\r\n\x1a\n"
_PAIRS = ({"real", "imag"}, {"r", "i"}, {"re", "im"}, {"i", "q"})
_CLOCK = re.compile(
    r"(.*[./])?(t|(frame_?|slow_?)?(times?|timestamps?)(_[mu]?s)?|frame(_?(counter|number|index))?)"
)
# A struct array this short holds whole recordings, and a longer one their frames.
_FEW = 16
_DAMAGE = (
    ValueError,
    OSError,
    EOFError,
    KeyError,
    IndexError,
    TypeError,
    zipfile.BadZipFile,
    zlib.error,
)


class Found(NamedTuple):
    shape: tuple[int, ...]
    load: Callable[[], Any]
    stacked: bool = False
    """Made of a struct or cell array's elements, so its first axis is time."""


class Array(NamedTuple):
    name: str
    data: NDArray[Any]
    matlab: bool
    stacked: bool
    clocks: dict[str, Doubles]
    """The vectors beside it that are called a time or a frame counter."""


def _is_numeric(dtype: np.dtype[Any]) -> bool:
    return dtype.kind in "iufc" or {name.lower() for name in dtype.names or ()} in _PAIRS


def _numpy(path: Path, stack: ExitStack) -> dict[str, Found]:
    loaded = np.load(stack.enter_context(path.open("rb")), allow_pickle=False)
    if isinstance(loaded, np.ndarray):
        return {path.stem: Found(loaded.shape, lambda: loaded)} if _is_numeric(loaded.dtype) else {}
    found = {}
    for name in loaded.files:
        try:
            data = loaded[name]
        except ValueError as error:
            if "allow_pickle" not in str(error) or len(loaded.files) == 1:
                raise
            continue  # pickled notes beside the frames
        if isinstance(data, np.ndarray) and _is_numeric(data.dtype):
            found[name] = Found(data.shape, partial(np.asarray, data))
    return found


def _stack(name: str, items: list[NDArray[Any]]) -> NDArray[Any]:
    """An empty element is a missing frame."""
    first = next(item for item in items if item.size)
    for number, item in enumerate(items, 1):
        if item.size and item.shape != first.shape:
            raise InputError(
                f"{name} is a struct or cell array whose element {number} is {list(item.shape)}, "
                f"where the first is {list(first.shape)}; cut them to one size"
            )
    return np.stack([item if item.size else np.full(first.shape, np.nan) for item in items])


def _stacked(name: str, items: list[Any]) -> dict[str, Found]:
    """The elements of a struct or cell array as one array for each numeric field."""
    if all(isinstance(item, dict) for item in items):
        fields = ((key, [item.get(key, []) for item in items]) for key in items[0])
        return {n: f for key, its in fields for n, f in _stacked(f"{name}.{key}", its).items()}
    if any(isinstance(item, dict) or (isinstance(item, list) and item) for item in items):
        return {}
    arrays = [np.squeeze(item) for item in items]
    filled = [array for array in arrays if array.size]
    if not filled or not all(_is_numeric(array.dtype) for array in filled):
        return {}
    return {name: Found((len(items), *filled[0].shape), partial(_stack, name, arrays), True)}


def _matlab(path: Path, stack: ExitStack) -> dict[str, Found]:
    from scipy.io import loadmat

    found = {}

    def visit(name: str, value: Any) -> None:
        if isinstance(value, dict):
            for key, inner in value.items():
                visit(f"{name}.{key}".lstrip("."), inner)
        elif isinstance(value, list) or getattr(value, "dtype", None) == np.dtype(object):
            items = value if isinstance(value, list) else list(value.ravel())
            if len(items) > _FEW:
                found.update(_stacked(name, items))
            else:
                for number, item in enumerate(items, 1):
                    visit(f"{name}({number})", item)
        elif (
            isinstance(value, np.ndarray) and _is_numeric(value.dtype) and not name.startswith("__")
        ):
            found[name] = Found(value.shape, lambda: value)

    try:
        visit("", loadmat(stack.enter_context(path.open("rb")), simplify_cells=True))
    except Exception as error:  # SciPy's own classes of error are many
        raise ValueError(str(error)) from None
    return found


def _hdf5(path: Path, stack: ExitStack) -> dict[str, Found]:
    try:
        import h5py
    except ImportError:
        raise InputError("HDF5 needs h5py, which darap's extra `hdf5` installs") from None
    found = {}

    def visit(name: str, item: Any) -> None:
        if not isinstance(item, h5py.Dataset) or not item.shape or name[0] == "#":
            return
        if _is_numeric(item.dtype):
            found[name] = Found(item.shape, lambda: item[()])
        elif h5py.check_ref_dtype(item.dtype) and item.size > _FEW:  # MATLAB's struct arrays
            parts = [item.file[reference] for reference in item[()].ravel()]
            if all(isinstance(part, h5py.Dataset) for part in parts):
                elements: list[Any] = [
                    [] if part.attrs.get("MATLAB_empty") else part[()].T for part in parts
                ]
                found.update(_stacked(name, elements))

    stack.enter_context(h5py.File(path, "r")).visititems(visit)
    return found


def _choose(found: dict[str, Found], variable: str | None) -> str:
    listing = ", ".join(f"{name} {list(item.shape)}" for name, item in found.items()) or "none"
    if variable is not None:
        if variable.lstrip("/") not in found:
            raise InputError(f"has no numeric array {variable}; it has {listing}")
        return variable.lstrip("/")
    # Axes, labels and settings are far smaller than the frames.
    sizes = {
        n: np.prod(item.shape) for n, item in found.items() if sum(s > 1 for s in item.shape) > 1
    }
    largest = [name for name, size in sizes.items() if 8 * size > max(sizes.values())]
    if not largest:
        raise InputError(f"has no array of frames by cells; its numeric arrays are {listing}")
    if len(largest) > 1:
        raise InputError(
            f"has several arrays that could be the frames ({listing}); pass --variable NAME"
        )
    return largest[0]


def read_array(path: Path, variable: str | None) -> Array | None:
    """The file's frames, by its contents and not its name. None if it is none of these formats."""
    try:
        with path.open("rb") as file:
            head = file.read(520)
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}") from None
    matlab, hdf5 = head.startswith(b"MATLAB"), _HDF5 in (head[:8], head[512:])
    if head.startswith(b"\x80") and head[1:2] in b"\x02\x03\x04\x05":
        raise InputError("is a pickle, which could run code and is never opened; use numpy.save")
    if hdf5:
        reader = _hdf5
    elif head.startswith((b"\x93NUMPY", b"PK")):
        reader = _numpy
    elif matlab or path.suffix.lower() == ".mat":
        reader = _matlab
    elif path.suffix.lower() in (".npy", ".npz", ".h5", ".hdf5"):
        raise InputError(f"is empty or damaged: it does not start as a {path.suffix} file does")
    else:
        refuse_media(path, head)
        return None
    try:
        with ExitStack() as stack:
            found = reader(path, stack)
            name = _choose(found, variable)
            data = np.asarray(found[name].load())
            clocks = {
                other: np.ravel(item.load())
                for other, item in found.items()
                if _CLOCK.fullmatch(other.lower()) and sum(n > 1 for n in item.shape) == 1
            }
    except InputError:
        raise
    except _DAMAGE as error:
        pickled = "allow_pickle" in str(error)
        cause = (
            "holds pickled objects, which are never opened" if pickled else f"is damaged: {error}"
        )
        raise InputError(cause) from None
    if data.dtype.names:
        real, imaginary = data.dtype.names
        data = data[real] + 1j * data[imaginary]
    stacked = found[name].stacked
    if hdf5 and matlab and not stacked:  # MATLAB's HDF5 files hold their axes in reverse
        data = data.T
    clocks = {n: c.astype(float) for n, c in clocks.items() if c.dtype.kind in "iuf"}
    return Array(name, data, reader is _matlab or matlab, stacked, clocks)
