"""Plain loops compiled by numba, and the tables of named fields that they work on.

With NUMBA_DISABLE_JIT=1 the same loops run as ordinary Python, for a debugger.
"""

import hashlib
import os
import sys
import tempfile
from collections import namedtuple
from collections.abc import Callable
from contextlib import suppress
from functools import cache, partial
from operator import itemgetter
from pathlib import Path
from typing import Any, Protocol, TypeVar, cast, get_type_hints

import numba
import numpy as np
from numba.core import event
from numba.extending import register_jitable
from numpy.typing import NDArray

Function = TypeVar("Function", bound=Callable[..., Any])

# No kernel allocates, so none needs reference counts, which would cost more than the arithmetic.
_OPTIONS: dict[str, Any] = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}
_SMALL = 1000  # rows
_FIELD_TYPES = {float: np.float64, int: np.int64, bool: np.bool_}


class Row:
    """A subclass's annotations name the fields of a table's rows. Each is a float, an int or a bool."""


AnyRow = TypeVar("AnyRow", bound=Row)


class Table(Protocol[AnyRow]):
    """A NumPy array of records. A row taken from it is a view: setting a field changes the table."""

    def __len__(self) -> int: ...

    def __getitem__(self, index: int | tuple[int, int]) -> AnyRow: ...

    def __setitem__(self, index: int | tuple[int, int], row: AnyRow) -> None: ...


@cache
def _dtype(row: type[Row]) -> np.dtype[Any]:
    fields = [(name, _FIELD_TYPES[kind]) for name, kind in get_type_hints(row).items()]
    # Outside compiled code a row needs its fields as attributes. `np.record`'s are ten times slower.
    attributes = {name: property(itemgetter(name), partial(_set_field, name)) for name, _ in fields}
    return np.dtype((type(row.__name__, (np.void,), attributes), np.dtype(fields, align=True)))


def field_names(row: type[Row]) -> tuple[str, ...]:
    return tuple(get_type_hints(row))


def _set_field(name: str, row: Any, value: object) -> None:
    row[name] = value


def table(row: type[AnyRow], *shape: int, **columns: Any) -> Table[AnyRow]:
    """A table of zeros, but for the `columns` given."""
    dtype = _dtype(cast(Any, row))
    # `np.zeros` lets other threads have the interpreter, and a batch would wait for it several times.
    small = len(shape) == 1 and shape[0] < _SMALL
    rows = np.frombuffer(bytearray(shape[0] * dtype.itemsize), dtype) if small else np.zeros(shape, dtype)
    for name, values in columns.items():
        rows[name] = values
    return cast("Table[AnyRow]", rows)


def array(rows: Table[Any]) -> NDArray[Any]:
    """The table as what it is, for slicing and for whole columns by name."""
    return cast("NDArray[Any]", rows)


def columns(rows: Table[Any]) -> NDArray[np.float64]:
    """A view of a table of floats alone, with its fields along the last axis but one, in their order.

    NumPy copies that several times faster than records.
    """
    records = array(rows)
    return records.view(np.float64).reshape(*records.shape, -1).swapaxes(-1, -2)


def widened(rows: Table[AnyRow], length: int) -> Table[AnyRow]:
    """The table, or a copy of it, with room for `length` rows along its last axis."""
    old = array(rows)
    if old.shape[-1] >= length:
        return rows
    new = np.zeros((*old.shape[:-1], 3 * length), old.dtype)
    # As bytes, since NumPy copies records a field at a time.
    new.view(np.uint8)[..., : old.shape[-1] * old.itemsize] = old.view(np.uint8)
    return cast("Table[AnyRow]", new)


def copied(rows: Table[AnyRow]) -> Table[AnyRow]:
    records = array(rows)
    return cast("Table[AnyRow]", np.frombuffer(bytearray(records.tobytes()), records.dtype))


@cache
def _tuple_type(dtype: np.dtype[Any]) -> Any:
    return namedtuple("Values", dtype.names or ())


def read(rows: Table[AnyRow], count: int | None = None) -> list[AnyRow]:
    """Copies of the first rows as plain numbers, which Python reads many times faster."""
    return list(map(_tuple_type(array(rows).dtype)._make, array(rows)[:count].tolist()))


def kernel(function: Function) -> Function:
    """A loop that Python calls. It is compiled at its first call, or loaded from the cache."""
    config: Any = numba.config
    folder, usual = _cache_folder(), config.CACHE_DIR
    config.CACHE_DIR = folder
    try:
        return cast(Function, numba.njit(cache=bool(folder), **_OPTIONS)(function))
    finally:
        config.CACHE_DIR = usual


def unchecked(called: Function) -> Function:
    """A kernel that has been called, without numba's look at the arguments' types, which can take longer
    than a short window's work. Every array given to it must be a whole table, of the same kind as then.
    """
    dispatcher: Any = called
    signatures = getattr(dispatcher, "signatures", [])
    return dispatcher.get_overload(signatures[0]) if len(signatures) == 1 else called


def step(function: Function) -> Function:
    """A part of a kernel. It stays an ordinary function too."""
    return register_jitable(forceinline=True, **_OPTIONS)(function)


class _Notice(event.Listener):
    """Tells whoever waits at a terminal, once."""

    _given = False

    def on_start(self, started: Any) -> None:
        ours = started.data["dispatcher"].py_func.__module__.startswith("twin.")
        if ours and not self._given and sys.stderr and sys.stderr.isatty():
            self._given = True
            print("Compiling the monitor. This takes some 20 s, and only the first time.", file=sys.stderr)

    def on_end(self, ended: Any) -> None:
        """Nothing is said."""


cast(Any, event).register("numba:compile", _Notice())


@cache
def _cache_folder() -> str:
    """The first place that can be written, or "" for none.

    numba watches only a kernel's own file, not those of its steps, so the name holds a hash of them all.
    """
    here, digest = Path(__file__), hashlib.sha256()
    for source in (here, *sorted(here.parent.glob("core/**/*.py"))):
        # The loops take constants from the core's own modules, but none from a stage's plain Python.
        if b"twin.compiled" in (text := source.read_bytes()) or source.parent.name in ("twin", "core"):
            digest.update(text)
    places = [
        os.environ.get("NUMBA_CACHE_DIR"),
        here.parent / "__pycache__",
        os.environ.get("CACHE_DIRECTORY"),
    ]
    with suppress(RuntimeError):  # a service may have no home
        places.append(Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "hypotwin")
    for place in filter(None, places):
        folder = Path(place) / f"kernels-{digest.hexdigest()[:16]}"
        with suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
            return str(folder)
    return ""
