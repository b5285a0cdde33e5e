"""`hypotwin teach`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from twin._errors import InputError
from twin.cli._columns import LogArgument, column_options
from twin.cli._common import JsonOption, PressArgument, console, print_json

if TYPE_CHECKING:
    from twin.logs import Columns


@column_options
def teach(
    press: PressArgument,
    log: LogArgument,
    out: Annotated[Path, typer.Option(help="The baseline file.")],
    job: Annotated[str | None, typer.Option(help="The job's name. Default: the file's.")] = None,
    as_json: JsonOption = False,
    *,
    columns: "Columns",
) -> None:
    """Learn a baseline from a log of the healthy machine."""
    from math import pi

    from twin.cli._analyze import opened
    from twin.core import Batch, Core, Teacher
    from twin.store import save_baseline

    data = opened(press, log, None, columns)[0]
    core, teacher = Core(data.press, live=False), Teacher(data.press)
    for batch in data.batches():
        # Only the samples: a recording's commands and baselines are no part of the lesson.
        for stroke in core.feed(Batch(batch.samples, batch.now)).strokes:
            teacher.add(stroke)
    for stroke in core.finish().strokes:
        teacher.add(stroke)
    try:
        baseline = teacher.baseline(job or out.stem)
    except InputError as error:
        raise InputError(f"{log}: {error}") from None
    save_baseline(out, baseline)
    slides = [
        {
            "slide": slide,
            "strokes": int(part.strokes.sum()),
            "scatter_mm": float((part.scatter**2).mean() ** 0.5 * 1e3),
            "slowest_rpm": float(part.slowest.mean() * 30 / pi),
            "fastest_rpm": float(part.fastest.mean() * 30 / pi),
        }
        for slide, part in baseline.slides.items()
    ]
    notes = list(data.quality.remarks())
    notes += [f"{teacher.left_out} strokes unlike the others were left out."] if teacher.left_out else []
    if as_json:
        print_json({"baseline": str(out), "job": baseline.job, "slides": slides, "notes": notes})
        return
    line = "slide {slide}: {strokes} strokes, scatter {scatter_mm:.4f} mm, "
    line += "for {slowest_rpm:.0f} to {fastest_rpm:.0f} rpm"
    console().print(*(line.format(**slide) for slide in slides), *notes, f"Wrote {out}", sep="\n")
