"""The loops with compilation off, their cache, and laws that were written in Python."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from kinematics import SliderCrank, TabulatedLaw
from twin import EXAMPLES, load_press
from twin.core.shaft import curve_at, tabulated

ROOT = Path(__file__).parents[3]
# Between them they pass through every loop. The whole folder passes too, given `--timeout 0` and time.
WITHOUT_COMPILATION = [
    "test_monitor.py::test_a_brief_excursion_is_not_confirmed",
    "test_monitor.py::test_mounting_is_applied",
    "test_shaft.py::test_a_multi_turn_encoder_gives_the_turn_at_once",
    "test_shaft.py::test_a_gap_keeps_the_turn_only_while_the_prediction_is_sure[0.3-True]",
    "test_verdicts.py::test_healthy_strokes_are_good_and_shifted_ones_bad[50 Hz with 10 ms of jitter-True]",
    "test_not_judging.py::test_a_log_too_short_for_the_alarm_does_not_pass_either",
]


def python(*arguments, **environment):
    done = subprocess.run(
        [sys.executable, *arguments], cwd=ROOT, env=os.environ | environment, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def test_the_loops_run_as_plain_python():
    tests = [f"tests/twin/core/{name}" for name in WITHOUT_COMPILATION]
    output = python("-m", "pytest", "-q", "-p", "no:cacheprovider", *tests, NUMBA_DISABLE_JIT="1")
    assert f"{len(tests)} passed" in output


def test_a_core_is_compiled_when_it_is_made_and_never_again():
    script = """if True:
        import gc, numba, numpy as np, twin.compiled
        twin.compiled.unchecked = lambda kernel: kernel  # so that every call's types are looked at
        from tests.twin.core.campaign import run
        from tests.twin.core.elastic import healthy
        from tests.twin.core.test_shaft import SENSORS, TWO_TURNS
        from twin.core import Core
        from twin.settings import parse_press

        Core(parse_press(TWO_TURNS + SENSORS + '[[force]]\\nslide = 1\\nrated = "9 kN"'))
        kernels = [each for each in gc.get_objects() if isinstance(each, numba.core.dispatcher.Dispatcher)]
        kernels = [each for each in kernels if each.__module__.startswith("twin.core")]
        kernels = [each for each in kernels if each.stats.cache_path]
        before = [len(kernel.signatures) for kernel in kernels]
        for seed in range(8):
            run(seed)
        healthy(2, 10)
        print(len(kernels) > 8, set(before), {len(kernel.signatures) for kernel in kernels})
    """
    assert python("-c", script).strip() == "True {1} {1}"


def test_an_install_that_cannot_be_written_caches_elsewhere(tmp_path, monkeypatch):
    from twin import compiled

    (package := tmp_path / "twin").mkdir()
    (package / "__pycache__").write_text("a file, so that no folder can be made here even by root")
    (package / "compiled.py").write_text("")
    monkeypatch.setattr(compiled, "__file__", str(package / "compiled.py"))
    for name in ("NUMBA_CACHE_DIR", "CACHE_DIRECTORY"):
        monkeypatch.delenv(name, raising=False)
    folder = compiled._cache_folder.__wrapped__
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "home"))
    assert Path(folder()).parent == tmp_path / "home/hypotwin"
    monkeypatch.setenv("CACHE_DIRECTORY", str(tmp_path / "service"))
    assert Path(first := folder()).parent == tmp_path / "service"
    (package / "compiled.py").write_text("# changed")
    assert folder() != first
    monkeypatch.delenv("CACHE_DIRECTORY")
    monkeypatch.setenv("XDG_CACHE_HOME", str(package / "__pycache__"))
    assert folder() == ""


def rough_table():
    angles = np.radians(np.arange(0, 360, 0.5))
    return TabulatedLaw(
        angles, 0.05 * (1 - np.cos(angles)) + np.random.default_rng(0).normal(0, 2e-6, angles.size)
    )


@pytest.mark.parametrize(
    "law", [load_press(EXAMPLES / "presses/demo.toml").law, SliderCrank(0.075, 0.26, 0.155), rough_table()]
)
def test_the_table_of_a_law_is_the_law(law):
    start, end = law.blows[0].pick_up, law.blows[0].release
    curve, offsets = (
        tabulated(law.profile, start, end, 1e-10),
        np.random.default_rng(1).uniform(start, end, 300),
    )
    position, slope, _ = np.transpose([curve_at(curve, offset) for offset in offsets])
    assert np.abs(position - law.profile(offsets)[0]).max() < 1e-9
    assert np.abs(slope - law.profile(offsets)[1]).max() < 1e-5
