"""The core of this tree and of the first release, each timed in a process of its own.

Run as a script, it prints the processor time that the demo's core takes for a batch of 10 ms.
"""

import os
import subprocess
import sys
import time


def seconds_for_a_batch(tree):
    environment = os.environ | {"PYTHONPATH": str(tree)}
    command = [sys.executable, "-P", __file__]
    return float(subprocess.run(command, env=environment, check=True, stdout=subprocess.PIPE).stdout)


def _timed():
    from sim import SimulatedPress
    from twin import EXAMPLES, Batch, Core, load_press

    press = load_press(EXAMPLES / "presses/demo.toml")
    machine = SimulatedPress(press.law, forming_stroke=press.forming_stroke)
    batches = [Batch(machine.samples(number / 100), number / 100) for number in range(1, 2001)]
    core, began = Core(press), time.process_time()
    for batch in batches:
        core.feed(batch)
    seconds = time.process_time() - began
    assert core.snapshot().counters.good > 310
    return seconds / len(batches)


if __name__ == "__main__":
    print(_timed())
