"""A result as a table or JSON, and its shape as CSV, plot, DXF or STL, chosen by the file's suffix."""

import io
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from kinematics import Floats, GeometryError
from twin.errors import InputError

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Writer = Callable[[], bytes]
_UNITS = {
    "_mm_s2": "mm/s²",
    "_mm_s": "mm/s",
    "_mm": "mm",
    "_um": "µm",
    "_deg": "°",
    "_rpm": "rpm",
    "_percent": "%",
}


@dataclass
class Result:
    """`facts` is the JSON. `writers` makes a file's bytes, by suffix."""

    facts: dict[str, Any]
    writers: dict[str, Writer] = field(default_factory=dict)

    def files(self, paths: Iterable[Path]) -> dict[Path, Writer]:
        for path in paths:
            if path.suffix.lower() not in self.writers:
                raise InputError(f"--out: {path}: name a file that ends in {', '.join(self.writers)}")
        return {path: self.writers[path.suffix.lower()] for path in paths}

    def tables(self) -> Iterator[object]:
        """The plain facts, then each list: of sentences, or of rows."""
        from rich.table import Table

        plain = Table(box=None, pad_edge=False, show_header=False)
        for key, value in self.facts.items():
            if value is not None and not isinstance(value, list):
                name, unit = _heading(key)
                plain.add_row(name, f"{_cell(value)} {unit}".strip())
        yield plain
        for key, rows in self.facts.items():
            if not isinstance(rows, list) or not rows:
                continue
            yield f"\n{_heading(key)[0]}"
            if isinstance(rows[0], str):
                yield from (f"  {row}" for row in rows)
                continue
            table = Table(box=None, pad_edge=False)
            for column in rows[0]:
                table.add_column("\n".join(" ".join(_heading(column)).split()), justify="right")
            for row in rows:
                table.add_row(*map(_cell, row.values()))
            yield table


def _heading(key: str) -> tuple[str, str]:
    suffix = next((suffix for suffix in _UNITS if key.endswith(suffix)), "")
    return key.removesuffix(suffix).replace("_", " "), _UNITS.get(suffix, "")


def _cell(value: object) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        return f"{round(value, 7):z.7g}" if np.isfinite(value) else "no limit"
    return "-" if value is None else str(value)


@contextmanager
def blaming(places: Mapping[str, str] | None = None, prefix: str | None = None) -> Iterator[None]:
    """Name the flag or key behind a `GeometryError`. By default it is the parameter's name as a flag."""
    try:
        yield
    except GeometryError as error:
        usual = prefix + error.parameter if prefix else "--" + error.parameter.replace("_", "-")
        raise InputError(f"{(places or {}).get(error.parameter, usual)}: {error.reason}") from None


def write(files: Mapping[Path, Writer], inputs: Iterable[Path] = ()) -> None:
    """Make every file's bytes before writing any, and never over an input."""
    for source in inputs:
        for path in files:
            if path.exists() and source.exists() and path.samefile(source):
                raise InputError(f"{path}: is this command's input; name another file")
    for path, data in [(path, make()) for path, make in files.items()]:
        partial = path.with_name(f".{path.name}.partial")
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            partial.write_bytes(data)
            partial.replace(path)
        except OSError as error:
            with suppress(OSError):
                partial.unlink()
            raise InputError(f"{path}: cannot be written: {error.strerror}") from None


def csv(columns: Mapping[str, ArrayLike]) -> bytes:
    table = np.column_stack([np.ravel(column) for column in np.broadcast_arrays(*columns.values())])
    file = io.BytesIO()
    np.savetxt(file, np.round(table, 8) + 0.0, "%.12g", ",", header=",".join(columns), comments="")
    return file.getvalue()


@dataclass(frozen=True)
class Circle:
    """A true circle, which CAM can drill and CAD can snap to. With no radius, a point."""

    centre: complex = 0j
    radius: float = 0.0


def dxf(layers: Mapping[str, Sequence[Any]]) -> bytes:
    """By layer, `Circle`s and polylines of complex points or rows of x, y, z. From metres to millimetres."""
    from ezdxf.filemanagement import new

    drawing = new("R2010", units=4)
    drawing.header["$PDMODE"] = 2  # points show as crosses, not as single pixels
    for colour, (layer, shapes) in enumerate(layers.items()):
        drawing.layers.add(layer, color=colour % 7 + 1)
        for shape in shapes:
            _add(drawing.modelspace(), shape, {"layer": layer})
    file = io.StringIO()
    drawing.write(file)
    return file.getvalue().encode()


def _add(space: Any, shape: Any, style: dict[str, str]) -> None:
    if isinstance(shape, Circle):
        centre = (shape.centre.real * 1e3, shape.centre.imag * 1e3)
        if shape.radius:
            space.add_circle(centre, shape.radius * 1e3, dxfattribs=style)
        else:
            space.add_point(centre, dxfattribs=style)
    elif len(shape):
        rows = np.column_stack([shape.real, shape.imag]) * 1e3 if shape.ndim == 1 else shape * 1e3
        closed = bool(np.allclose(rows[0], rows[-1], rtol=0, atol=1e-6))
        if np.ptp(rows, axis=0).max() < 1e-6:
            space.add_point(rows[0].tolist(), dxfattribs=style)
        else:
            add = space.add_lwpolyline if shape.ndim == 1 else space.add_polyline3d
            add((rows[:-1] if closed else rows).tolist(), close=closed, dxfattribs=style)


def stl(triangles: Floats) -> bytes:
    """Binary STL, in millimetres."""
    normals = np.cross(triangles[:, 1] - triangles[:, 0], triangles[:, 2] - triangles[:, 0])
    facets = np.zeros(len(triangles), [("normal", "<f4", 3), ("corners", "<f4", (3, 3)), ("spare", "<u2")])
    facets["normal"] = normals / np.maximum(np.linalg.norm(normals, axis=1, keepdims=True), 1e-300)
    facets["corners"] = triangles * 1e3
    return b"hypotwin, millimetres".ljust(80) + len(facets).to_bytes(4, "little") + facets.tobytes()


def plots(draw: Callable[["Figure"], None]) -> dict[str, Writer]:
    def render(kind: str) -> bytes:
        from matplotlib.figure import Figure

        figure, file = Figure(figsize=(10, 4.6), layout="constrained"), io.BytesIO()
        draw(figure)
        figure.savefig(file, format=kind, dpi=90)
        return file.getvalue()

    return {".svg": lambda: render("svg"), ".png": lambda: render("png")}


def trace(axes: Any, points: Any, *style: str, **more: Any) -> None:
    """Draw complex points in metres to scale, in millimetres."""
    axes.plot(points.real * 1e3, points.imag * 1e3, *style, **more)
    axes.set_aspect("equal", adjustable="datalim")


def circle(radius: float) -> Any:
    return radius * np.exp(1j * np.linspace(0, 2 * np.pi, 361))
