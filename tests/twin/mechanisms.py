"""The first lines of press files that several tests share."""

TWO_TURNS = """name = "two turns"
[mechanism]
type = "spherical-hypocycloid"
fixed_teeth = 45
satellite_teeth = 30
fixed_radius = "200 mm"
stroke = "40 mm"
"""


def sensors(*slides):
    return "".join(f"[[sensor]]\nslide = {slide}\n" for slide in slides)


def crank_text(name="crank", *, crank_radius=40, rod_length=330, **others):
    """Lengths are in millimetres."""
    lengths = {"crank_radius": crank_radius, "rod_length": rod_length, **others}
    keys = "".join(f'{key} = "{length} mm"\n' for key, length in lengths.items())
    return f'name = "{name}"\n[mechanism]\ntype = "slider-crank"\n{keys}'
