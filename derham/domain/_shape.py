"""The geometry of a patch as it was given. `geometry` makes a map of it."""

from dataclasses import dataclass
from typing import TypeAlias

from derham.domain._lattice import Grid

Points: TypeAlias = tuple[tuple[float, ...], ...]


@dataclass(frozen=True)
class Shape:
    """Control points, or an outline, or else the standard shape of the topology."""

    radii: str = "greville"
    unit: str = "area"
    points: Points | None = None  # direction 0 running fastest
    knots: Grid | None = None  # those of the points, unless they are level 0's
    weights: tuple[float, ...] | None = None
    sizes: tuple[tuple[str, float], ...] = ()  # of a standard shape, by name
    outline: Points | None = None  # of a disk
    centre: tuple[float, ...] | None = None  # the pole inside the outline
    periods: int = 1  # how many copies, turned round the z axis, close direction 2

    @property
    def standard(self) -> bool:
        return self.points is None and self.outline is None
