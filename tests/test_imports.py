"""What may import what, and what a command may load."""

import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from twin.examples import DEMO_PRESS

ROOT = Path(__file__).parents[1]
BREACHES = {
    "twin/settings/_site.py": ("twin.logs", "The rooms of twin are layered"),
    "twin/testing/_rig.py": ("twin.cli", "The rooms of twin are layered"),
    "twin/core/shaft/_fit.py": ("twin.core.strokes", "A stage of the core uses only earlier ones"),
    "twin/core/judgement/_slide.py": ("twin.core.shaft._fit", "A private module is used only inside"),
    "twin/runtime/_twin.py": ("twin.store._schema", "A private module is used only inside"),
    "sim/_press.py": ("kinematics._law", "A private module is used only inside"),
    "twin/cli/_check.py": ("sim", "Only twin.rig and twin.testing use the simulator"),
}


def test_the_contracts_catch_each_breach_even_inside_a_function(tmp_path):
    for package in ("twin", "sim", "drivers", "kinematics"):
        shutil.copytree(ROOT / package, tmp_path / package, ignore=shutil.ignore_patterns("__pycache__"))
    (tmp_path / "tests").mkdir()
    for file in ("pyproject.toml", "tests/private_modules.py"):
        shutil.copy(ROOT / file, tmp_path / file)
    for file, (imported, _) in BREACHES.items():
        with (tmp_path / file).open("a") as source:
            source.write(f"\n\ndef breach():\n    import {imported}\n")
    (tmp_path / "twin" / "annex.py").touch()

    lint = "from importlinter.cli import lint_imports_command as lint; lint(['--no-cache'])"
    done = subprocess.run([sys.executable, "-c", lint], cwd=tmp_path, capture_output=True, text=True)

    assert done.returncode == 1, done.stderr
    broken = " ".join(done.stdout.partition("Broken contracts")[2].split())
    for file, (imported, contract) in BREACHES.items():
        assert contract in broken
        assert f"{file.removesuffix('.py').replace('/', '.')} -> {imported} " in broken
    assert "twin.annex" in broken


def loaded_by(*arguments):
    done = subprocess.run([sys.executable, "-X", "importtime", *arguments], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr[-2000:]
    return {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}


@pytest.mark.parametrize(
    ("arguments", "needed", "unwanted"),
    [
        (["--help"], "typer", "numpy"),
        (["check", DEMO_PRESS], "twin.settings", "numba"),
        (["design", "curve", "--fixed-radius", "100 mm", "--ratio", "7/4"], "twin.design.curve", "numba"),
    ],
    ids=["help", "check", "design"],
)
def test_a_command_that_monitors_nothing_starts_light(arguments, needed, unwanted):
    loaded = loaded_by("-m", "twin", *arguments)
    assert needed in loaded
    assert unwanted not in loaded


@pytest.mark.parametrize("package", ["twin.design", "twin.gateway"])
def test_no_module_of_the_design_tools_or_the_gateway_loads_numba(package):
    files = sorted((ROOT / package.replace(".", "/")).rglob("*.py"))
    modules = [".".join(file.relative_to(ROOT).with_suffix("").parts) for file in files]
    loaded = loaded_by("-c", f"import {', '.join(name.removesuffix('.__init__') for name in modules)}")
    assert package in loaded
    assert "numba" not in loaded
