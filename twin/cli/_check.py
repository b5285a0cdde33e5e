"""`hypotwin check`."""

from collections.abc import Iterator
from math import degrees
from typing import TYPE_CHECKING, Any

from twin.cli._common import JsonOption, PressArgument, SiteOption, console, print_json

if TYPE_CHECKING:
    from twin.settings import Press

_MOST_BLOWS_SHOWN = 8


def check(press: PressArgument, site: SiteOption = None, as_json: JsonOption = False) -> None:
    """Validate a press file, and describe the machine."""
    from twin.settings import load_press, load_site

    load_site(site)
    description = _describe(load_press(press))
    if as_json:
        print_json(description)
    else:
        console().print(f"{press}: valid", *_in_words(description), sep="\n")


def _describe(press: "Press") -> dict[str, Any]:
    from drivers import ENCODER, Channel
    from kinematics import SliderCrank, SphericalHypocycloid

    law = press.law
    kinds = {SphericalHypocycloid: "spherical-hypocycloid", SliderCrank: "slider-crank"}
    stations = law.stations if isinstance(law, SphericalHypocycloid) else (0.0,)
    wiring = {channel: f"{d.driver} on {d.port}" for d in press.devices for channel in d.channels}
    return {
        "name": press.name,
        "type": kinds.get(type(law), "table"),
        "travel_mm": law.travel * 1e3,
        "dead_centre_mm": law.dead_centre * 1e3,
        "pick_up_deg": degrees(law.blows[0].pick_up),
        "release_deg": degrees(law.blows[0].release),
        "pattern_turns": law.turns,
        "encoder_turns": press.encoder_turns,
        "drive_stages": len(press.drive.stages),
        "drive_ratio": float(press.drive.ratio),
        "encoder": wiring.get(ENCODER, "no driver"),
        "tolerance_mm": press.monitor.tolerance * 1e3,
        "slides": [
            {
                "slide": slide,
                "azimuth_deg": degrees(azimuth),
                "sensor": wiring.get(Channel.sensor(slide), "no driver") if slide in press.sensors else None,
                "gauges": [
                    {"name": g.name, "rated_kn": g.rated / 1e3, "device": wiring.get(channel, "no driver")}
                    for channel, g in press.gauges_of(slide).items()
                ],
                "blows": [{"angle_deg": degrees(b.angle), "point": b.point} for b in law.blows_of(slide)],
            }
            for slide, azimuth in enumerate(stations, 1)
        ],
        "notes": list(_notes(press, wired=len(wiring) == len(press.channels))),
    }


def _notes(press: "Press", *, wired: bool) -> Iterator[str]:
    if not wired:
        yield "Without a driver for every channel, this file serves for logs and simulation only."
    if not press.watched:
        yield "There is no [[sensor]] and no [[force]], so slides are computed but not monitored."
    elif len(press.watched) > len(press.sensors):
        yield "A slide with gauges alone is watched only for overload until it is taught (`hypotwin teach`)."
    if press.encoder_turns > 1 and not press.multi_turn:
        source = "the slide sensors or the operator" if press.sensors else "the operator"
        yield f"The pattern spans {press.encoder_turns} encoder turns; which one must come from {source}."
    if press.monitor.stop != "never":
        yield "An alarm requests a stop. That protects tools; it is not a safety function."
        if press.control is None:
            yield "There is no [control] table, so only a simulated press can be stopped."


def _in_words(press: dict[str, Any]) -> Iterator[str]:
    def count(number: int, thing: str) -> str:
        return f"{number} {thing}{'s' if number != 1 else ''}"

    yield f"{press['name']}: {press['type']}, {count(len(press['slides']), 'slide')}"
    yield f"  travel     {press['travel_mm']:.6g} mm, from a dead centre at {press['dead_centre_mm']:z.4f} mm"
    yield f"  driven     from {press['pick_up_deg']:.3f}° to {press['release_deg']:+.3f}° about dead centre"
    yield f"  pattern    repeats every {count(press['pattern_turns'], 'turn')} of the main shaft"
    if press["drive_stages"]:
        ratio = f"{press['drive_ratio']:.6g} main-shaft turns per encoder turn"
        yield f"  drive      {count(press['drive_stages'], 'stage')}, {ratio}"
    yield f"  encoder    {press['encoder']}"
    yield f"  tolerance  {press['tolerance_mm']:.6g} mm"
    for slide in press["slides"]:
        blows = [f"{blow['angle_deg']:.6g}° (point {blow['point']})" for blow in slide["blows"]]
        blows[_MOST_BLOWS_SHOWN:] = ["…"] if len(blows) > _MOST_BLOWS_SHOWN else []
        without = "judged by force" if slide["gauges"] else "no sensor"
        sensor = f"sensor: {slide['sensor']}" if slide["sensor"] else without
        where = f"at {slide['azimuth_deg']:.6g}°, dead centre at {', '.join(blows)}"
        yield f"  slide {slide['slide']:<4} {where}; {sensor}"
        for number, gauge in enumerate(slide["gauges"], 1):
            name = f" ({gauge['name']})" if gauge["name"] else ""
            yield f"    gauge {number}{name}: rated {gauge['rated_kn']:.6g} kN; {gauge['device']}"
    yield from press["notes"]
