"""One level of one patch, on its own."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from derham.algebra import EMPTY, Array
from derham.complexes.levels._functions import Functions
from derham.complexes.levels._sheets import Sheets
from derham.domain import Grid, Region, encode


@dataclass(frozen=True, eq=False)
class Level(Functions):
    @staticmethod
    def tensor(grid: Grid) -> Level:
        """All tensor-product splines, whatever the ends."""
        return Level(grid, ((),) * len(grid))

    def functions(self, k: int, region: Region | None = None, *, touching: bool = False) -> Array:
        """The k-forms with their support inside the region, or else `touching` it. Without a region, all."""
        return Sheets((self,)).functions(k, [region], touching=touching)

    def representatives(self, k: int, keys: Array) -> Array:
        """A tensor-product spline with the coefficient of each k-form. Any spline of a collapsed ring will do."""
        found = [EMPTY]
        for component, rows, index in self.parts(k, keys):
            if component.pole:
                ring = self.components[0, 0, *component.kinds[1:]]
                radius = index[0] + component.pole.side * (ring.shape[1] - 1)
                found.append(ring.keys(encode((index[0], radius, *index[1:]), ring.shape)))
            else:
                found.append(keys[rows])
        return np.concatenate(found)
