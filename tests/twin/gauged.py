"""A small crank press with gauges, and the scenario that moves it by its physics."""

from tests.twin.mechanisms import crank_text, sensors

RATED = 600e3
SCENARIO = """
speed = "125 rpm"
gauge_imbalance = "5 %"
[physics]
mass = "450 kg"
stiffness = "700 kN/mm"
force = "280 kN"
"""


def press_text(*, names=("left", "right"), sensor=True, gauge="", monitor=""):
    text = crank_text(forming_stroke=2.5) + sensors(1) * sensor
    for name in names:
        text += f'[[force]]\nslide = 1\nrated = "{RATED / len(names)} N"\n{gauge}\n'
        text += f"name = '{name}'\n" * bool(name)
    return text + f'[monitor]\ntolerance = "0.08 mm"\n{monitor}\n'


def files(folder, events="", **press):
    """The press file and the scenario file."""
    folder.mkdir(exist_ok=True)
    (folder / "press.toml").write_text(press_text(**press), encoding="utf-8")
    (folder / "scenario.toml").write_text(SCENARIO + events, encoding="utf-8")
    return folder / "press.toml", folder / "scenario.toml"


def fault(cause, at, size=None):
    return f'[[event]]\nat = "{at}"\nfault = "{cause}"\nslide = 1\n' + f'size = "{size}"\n' * bool(size)
