"""The `[physics]` table of a scenario: what a press is made of, and what it works on."""

from typing import Annotated, Literal

from pydantic import Field

from drivers import Duration, Force, Length, Options, in_units

Share = Annotated[float, in_units("dimensionless")]
Mass = Annotated[float, in_units("kg")]
Stiffness = Annotated[float, in_units("N/m")]


class Physics(Options):
    """Each value is that of one slide. What is left out is scaled to the mechanism."""

    rated: Force | None = Field(None, ge=1, le=1e9)
    mass: Mass | None = Field(None, ge=1e-3, le=1e6)
    stiffness: Stiffness | None = Field(None, ge=1)
    damping: Share | None = Field(None, gt=0, le=1)
    play: Length | None = Field(None, ge=0)
    friction: Force | None = Field(None, ge=0, le=1e9)
    counterbalance: Share | None = Field(None, ge=0, le=10)
    spring: Force | None = Field(None, gt=0, le=1e9)
    slowdown: Share | None = Field(None, ge=1e-6, le=0.25)

    process: Literal["forming", "blanking"] = "forming"
    force: Force | None = Field(None, ge=0, le=1e9)
    tool_stiffness: Stiffness | None = Field(None, ge=1)
    thickness: Length | None = Field(None, ge=1e-6, le=1)
    # Together they scatter the peaks by about 1.4%. Measured strokes scatter by 1 to 2%.
    strength_scatter: Share = Field(0.013, ge=0, le=0.1)
    thickness_scatter: Share = Field(0.004, ge=0, le=0.1)
    correlation: Share = Field(0.57, ge=0, lt=1)  # of neighbouring strokes, as measured on a crimp press

    warm_up: Length | None = Field(None, ge=-0.01, le=0.01)
    warm_up_time: Duration = Field(1200.0, ge=0.1)
    warm: Share = Field(0.0, ge=0, le=1)

    gauges_on: Literal["frame", "tool"] | None = None
