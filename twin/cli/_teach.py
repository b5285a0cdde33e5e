"""`hypotwin teach`."""

from collections import Counter
from dataclasses import replace
from math import degrees, isnan, pi
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from twin.cli._columns import LogArgument, column_options
from twin.cli._common import JsonOption, PressArgument, console, flag_quantity, print_json
from twin.errors import InputError

if TYPE_CHECKING:
    from twin.core import Baseline, Stroke, TeachIn
    from twin.logs import Columns

_OF_A_FINDING = ("cause", "slide", "point", "size", "unit", "text")


@column_options
def teach(
    press: PressArgument,
    log: LogArgument,
    out: Annotated[Path, typer.Option(help="The baseline file.")],
    job: Annotated[str | None, typer.Option(help="The job's name. Default: the file's.")] = None,
    as_json: JsonOption = False,
    anyway: Annotated[
        bool, typer.Option("--anyway", help="Teach even if the press changed in the log.")
    ] = False,
    tolerance: Annotated[
        str | None,
        typer.Option(
            help="The job's tolerance, such as 0.02mm. Default: its present one, or the press file's."
        ),
    ] = None,
    *,
    columns: "Columns",
) -> None:
    """Learn a baseline from a log of the healthy machine, and say what it absorbs."""
    from twin.cli._analyze import opened
    from twin.core import Batch, Core, Teacher
    from twin.store import check_tolerance, replaced_baseline, save_baseline

    data = opened(press, log, None, columns)[0]
    last = replaced_baseline(out)
    kept = last.tolerance if last else None
    own = kept if tolerance is None else flag_quantity("--tolerance", tolerance, "m")
    check_tolerance(own, data.press)
    for_job = replace(data.press, monitor=data.press.monitor.for_job(own))
    core, teacher = Core(for_job, live=False), Teacher(for_job)
    weighed = Counter[int]()

    def learn(strokes: "list[Stroke]") -> None:
        for stroke in strokes:
            teacher.add(stroke)
            weighed[stroke.slide] += not isnan(stroke.detectable_force)

    for batch in data.batches():
        # Only the samples: a recording's commands and baselines are no part of the teach-in.
        learn(core.feed(Batch(batch.samples, batch.now)).strokes)
    learn(core.finish().strokes)
    try:
        taught = teacher.conclude(job or out.stem, last)
    except InputError as error:
        raise InputError(f"{log}: {error}") from None
    if taught.objection and not anyway:
        raise InputError(
            f"{log}: {taught.objection}. Nothing was written. "
            "Teach from a log of the warm, healthy press, or add --anyway"
        )
    save_baseline(out, replace(taught.baseline, tolerance=own))
    notes = [*data.quality.remarks(), *taught.notes]
    notes += [f"Taught although {taught.objection}."] if taught.objection else []
    notes += [f"The job's own tolerance is {own * 1e3:g} mm."] if own else []
    facts = _facts(taught)
    by_slide = {slide["slide"]: slide | {"force": None} for slide in facts["slides"]}
    for slide, rated in data.press.rated.items():
        alone = {"slide": slide, "strokes": weighed[slide]}
        by_slide[slide] = by_slide.get(slide, alone) | {"force": _force(taught.baseline, slide, rated)}
    facts["slides"] = [by_slide[slide] for slide in sorted(by_slide)]
    if as_json:
        print_json({"baseline": str(out), **facts, "notes": notes})
        return
    slides = map(_in_words, facts["slides"])
    console().print(*slides, *taught.summary.lines(), *notes, f"Wrote {out}", sep="\n")


def _in_words(slide: dict[str, Any]) -> str:
    line = "slide {slide}: {strokes} strokes"
    if "scatter_mm" in slide:
        line += ", scatter {scatter_mm:.4f} mm, for {slowest_rpm:.0f} to {fastest_rpm:.0f} rpm"
    if slide["force"]:
        line += ", peak force {force[peak_kn]:.1f} of {force[rated_kn]:.1f} kN rated"
    return line.format(**slide)


def _force(baseline: "Baseline", slide: int, rated: float) -> dict[str, float | None]:
    """Of the slide's most loaded blow."""
    load = max(baseline.loads[slide], key=lambda load: load.force.max())
    return {
        "rated_kn": rated / 1e3,
        "peak_kn": float(load.force.max()) / 1e3,
        "from_deg": degrees(load.loaded[0]),
        "to_deg": degrees(load.loaded[1]),
        "speed_rpm": load.speed * 30 / pi,
        "stiffness_kn_mm": 1e-6 / load.compliance if load.compliance else None,
    }


def _facts(taught: "TeachIn") -> dict[str, Any]:
    summary, slides = taught.summary, []
    for slide in summary.slides:
        part, since_last = taught.baseline.slides[slide.slide], None
        if slide.since_last is not None and slide.last_limit is not None:
            since_last = {
                "dead_centre_mm": slide.since_last.dead_centre * 1e3,
                "largest_mm": slide.since_last.largest * 1e3,
                "largest_at_deg": degrees(slide.since_last.angle),
                "last_limit_mm": slide.last_limit * 1e3,
            }
        slides.append(
            {
                "slide": slide.slide,
                "strokes": int(part.strokes.sum()),
                "scatter_mm": float((part.scatter**2).mean() ** 0.5 * 1e3),
                "slowest_rpm": float(part.slowest.mean() * 30 / pi),
                "fastest_rpm": float(part.fastest.mean() * 30 / pi),
                "dead_centre_mm": slide.absorbed.dead_centre * 1e3,
                "largest_mm": slide.absorbed.largest * 1e3,
                "largest_at_deg": degrees(slide.absorbed.angle),
                "speed_effect_mm": slide.speed_effect * 1e3,
                "limit_mm": slide.limit * 1e3,
                "widest_limit_mm": slide.widest_limit * 1e3,
                "detectable_mm": None if isnan(slide.detectable_shift) else slide.detectable_shift * 1e3,
                "since_last": since_last,
            }
        )
    findings = {
        key: [{name: getattr(one, name) for name in _OF_A_FINDING} for one in found]
        for key, found in (("absorbed", summary.findings), ("since_last", summary.findings_since_last))
    }
    changes = [
        {"slide": c.slide, "point": c.point, "course": c.course, "size_mm": c.size * 1e3, "text": c.text}
        for c in taught.changes
    ]
    return {"job": taught.baseline.job, "slides": slides, **findings, "changes": changes}
