import numpy as np

from tests.twin.test_docs import blocks


def test_the_manuals_profile_of_a_line_an_arc_and_a_curve_gives_a_tool(cli, tmp_path):
    (tmp_path / "part.toml").write_text(blocks("design.md", "toml")[0])
    options = ("--tool", "rack", "--rolling-radius", "30 mm", "--out", tmp_path / "tool.csv")
    assert cli("design", "cutter", "--profile", tmp_path / "part.toml", *options).status == 0
    tool = np.genfromtxt(tmp_path / "tool.csv", delimiter=",", names=True)
    # The flat 20 mm from the axis is cut, at its middle, 10 mm below the rolling line.
    assert np.hypot(tool["xi_mm"] - 10, tool["eta_mm"]).min() < 0.2
