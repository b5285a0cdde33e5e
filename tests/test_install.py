"""The package as users get it, outside the checkout. Dependencies come from this environment."""

import shutil
import subprocess
import sys
import sysconfig
import venv
from pathlib import Path

import pytest

from tests.running import Running

ROOT = Path(__file__).parent.parent


def call(*command, cwd):
    done = subprocess.run(list(map(str, command)), cwd=cwd, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.mark.skipif(sys.platform == "win32", reason="uses POSIX process groups")
@pytest.mark.parametrize("way", ["wheel", "git"])
def test_the_demo_runs_from_an_installed_package(tmp_path, need_tool, way):
    source = tmp_path / "source"
    for name in ("kinematics", "drivers", "sim", "twin", "config"):
        shutil.copytree(ROOT / name, source / name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md", ".gitignore"):
        shutil.copy(ROOT / name, source)
    if way == "wheel":
        call(sys.executable, "-m", "build", "--wheel", "--no-isolation", "--outdir", tmp_path, cwd=source)
        (package,) = tmp_path.glob("*.whl")
    else:
        git = [need_tool("git"), "-c", "user.name=test", "-c", "user.email=test@example.org"]
        for step in (["init"], ["add", "."], ["commit", "-m", "Test"]):
            call(*git, *step, cwd=source)
        package = f"git+{source.as_uri()}"

    home = tmp_path / "venv"
    venv.create(home)
    python = home / "bin" / "python"
    libraries = call(
        python, "-c", "import sysconfig; print(sysconfig.get_path('purelib'))", cwd=tmp_path
    ).strip()
    # A plain path entry lends the dependencies, but not this checkout's editable install.
    (Path(libraries) / "dependencies.pth").write_text(sysconfig.get_path("purelib"))
    offline = ["--no-deps", "--no-index", "--no-build-isolation", "--ignore-installed"]
    call(python, "-m", "pip", "install", *offline, package, cwd=tmp_path)
    shutil.rmtree(source)
    assert call(python, "-c", "import twin; print(twin.EXAMPLES)", cwd=tmp_path).startswith(libraries)

    with Running(tmp_path, command=[str(home / "bin" / "hypotwin")]) as twin:
        assert twin.opcua.startswith("opc.tcp://127.0.0.1:")
        twin.expect("demo: running at")
        assert "hypotwin" in twin.get("/")
        assert twin.metric("hypotwin_strokes_total") > 0
        assert twin.end() == 0
