"""A simulated press's log, with the truth beside each reading."""

from pathlib import Path

import numpy as np

from drivers import Channel
from sim import Feed
from twin.channels import naming
from twin.errors import InputError
from twin.rig._simulation import ScenarioLike, simulated_press
from twin.settings import Press
from twin.values import KN, RPM

_ROWS_AT_ONCE = 20_000  # bounds the memory, however long the log
_TAIL = 10.0  # seconds after the last event, where nothing says how long to run


def write_log(
    press: Press, scenario: ScenarioLike, path: Path, seconds: float | None, seed: int | None
) -> int:
    """Gives the number of rows. A sample that a line fault lost is an empty cell."""
    machine = simulated_press(press, scenario, seed=seed)
    plan, feed = machine.scenario, Feed(machine, bursts=False)
    seconds = seconds or plan.duration or _TAIL + max((event.at for event in plan.event), default=0.0)
    rows, columns = (
        round(seconds * plan.rate),
        [naming(channel, press.channels) for channel in press.channels],
    )
    header = ["time (s)", *(column.header for column in columns), "true angle (deg)", "true speed (rpm)"]
    header += [f"true {naming(Channel.sensor(slide)).header}" for slide in press.sensors]
    header += [f"true force {slide} ({KN.plain})" for slide in press.rated]
    line = ",".join(["%.7f"] + ["%.5f"] * (len(header) - 1)) + "\n"
    try:
        with path.open("w", encoding="utf-8", newline="") as file:
            file.write(",".join(header) + "\n")
            for first in range(0, rows, _ROWS_AT_ONCE):
                last = min(first + _ROWS_AT_ONCE, rows)
                time = np.arange(first, last) / plan.rate
                table = np.full((len(press.channels), time.size), np.nan)
                for block in feed.until(last / plan.rate, counts_turns=press.multi_turn):
                    value = block.value if block.turn is None else block.value + 2 * np.pi * block.turn
                    place = press.channels.index(block.channel)
                    table[place, time.searchsorted(block.time)] = value * columns[place].per_si
                angle, speed = machine.shaft(time)
                truth = [machine.position(slide, time) * 1e3 for slide in press.sensors]
                truth += [machine.force(slide, time) * KN.per_si for slide in press.rated]
                cells = np.array([time, *table, np.degrees(angle), speed * RPM.per_si, *truth]).T
                file.write((line * time.size % tuple(cells.ravel().tolist())).replace("nan", ""))
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}") from None
    return rows
