"""A discrete form: coefficients in a complex."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from functools import cached_property, partial, reduce
from numbers import Real
from typing import Any

import numpy as np

from derham.algebra import Array, contains
from derham.assembly._integrals import form_sampler
from derham.assembly._sums import derivative, extractions, local_bases
from derham.assembly.rules import Batch, Points, batches, components, in_block, resolving, rule_sizes, tangential
from derham.base import InputError, Shown, expect
from derham.complexes import Complex, as_complex
from derham.domain import Patch, cell_shape, encode
from derham.expressions import Function
from derham.geometry import NEAR_POLE, Samples, as_parameters, dot, locate_in_any_period, turned, unfolded
from derham.mesh import Mesh

_NEAR_SIDE = 1e-8  # of a patch: where the limit at a collapsed side is taken, since rounding hides what is nearer
_AT_POINT = 1e-6  # of a cell: what counts as on a side that is a single point
_AT_ONCE = 1 << 14  # scattered points


def _off_poles(patch: Patch, k: int, samples: Samples) -> Samples:
    """Move points on a pole or a collapsed side just off it, since a k-form has only a limit there.

    Where a side of a solid is a single point, 3-forms grow like 1 / r and have none. They are taken half a cell away.
    """
    local = list(samples.local)
    for (n, end), along in patch.singular if k else ():
        cells = samples.grid[n].cells
        near = away = max(NEAR_POLE, min(_NEAR_SIDE * cells, 0.01)) if patch.collapsed else NEAR_POLE
        if k == 3 and len(along) == 2:
            near, away = max(near, _AT_POINT), 0.5
        if (on_it := (samples.cells[n] == end * (cells - 1))[:, None] & (abs(local[n] - end) < near)).any():
            local[n] = np.where(on_it, abs(end - away), local[n])
    return samples._replace(local=tuple(local))


def _by_stack(forms: Complex, k: int, columns: Array) -> list[Array]:
    return [np.ascontiguousarray((extraction.matrix @ columns).T) for extraction in extractions(forms, k)]


def _on(forms: Complex, k: int, by_stack: list[Array], batch: Batch) -> Array:
    found = [basis.combined(by_stack[batch.part.stack]) for basis in local_bases(forms, k, batch)]
    by_coordinate = zip(*(np.moveaxis(proxy, -1, 0) for proxy in batch.frame.proxies(k)), strict=True)
    return np.moveaxis(np.array([reduce(np.add, map(np.multiply, found, own)) for own in by_coordinate]), 0, -1)


def several(forms: Complex, k: int, columns: Array) -> Callable[[Batch], Array]:
    """What `Field.on` gives for the forms with these coefficients, on a first axis."""
    return partial(_on, forms, k, _by_stack(forms, k, columns))


@dataclass(frozen=True, eq=False)
class Field(Shown):
    """A k-form. Its values are proxies in space, with a last axis of coordinates if they are vectors.

    Fields of one complex can be added and subtracted, and multiplied by a number.

    >>> from derham.numeric import project
    >>> u = project(Complex(Mesh("disk", 3, [8, 3])), 0, "2*x - y")
    >>> u([0.3, 0.1]).round(9).item(), u.d()([0, 0]).round(6).tolist()
    (0.5, [2.0, -1.0])
    """

    forms: Complex = field(repr=False)
    k: int
    coefficients: Array = field(repr=False)

    def __post_init__(self) -> None:
        vars(self)["forms"] = as_complex(self.forms)
        try:
            coefficients = np.asarray(self.coefficients)
            coefficients = coefficients.astype(float, casting="unsafe" if coefficients.dtype == object else "same_kind")
        except (TypeError, ValueError):
            raise InputError("coefficients must be real numbers; make two fields of a complex one") from None
        if coefficients.shape != (self.forms.dims[self.forms.degree(self.k)],):
            raise InputError(
                f"a {self.k}-form here has {self.forms.dims[self.k]} coefficients, not shape {coefficients.shape}"
            )
        coefficients.flags.writeable = False
        vars(self)["coefficients"] = coefficients

    def __add__(self, other: Field) -> Field:
        expect(other, Field, "the other term")
        if any(getattr(self.forms, name) != getattr(other.forms, name) for name in ("mesh", "basis", "kind")):
            raise InputError("the fields are of different complexes; transfer one to the other's first")
        if other.k != self.k:
            raise InputError(f"a {self.k}-form and a {other.k}-form cannot be added")
        return Field(self.forms, self.k, self.coefficients + other.coefficients)

    def __mul__(self, factor: float) -> Field:
        expect(factor, Real, "the factor", "a number")
        return Field(self.forms, self.k, factor * self.coefficients)

    __rmul__ = __mul__

    def __neg__(self) -> Field:
        return self * -1

    def __sub__(self, other: Field) -> Field:
        return self + -other

    def d(self) -> Field:
        """The exterior derivative."""
        return Field(self.forms, self.k + 1, derivative(self.forms, self.k) @ self.coefficients)

    def transfer(self, target: Complex | Mesh) -> Field:
        """The same form on a refined mesh, or in the other basis."""
        forms = target if isinstance(target, Complex) else Complex(target, self.forms.basis)
        return Field(forms, self.k, self.forms.transfer(forms, self.k).to_scipy() @ self.coefficients)

    def __call__(self, points: Any) -> Array:
        """The values at points in space, of shape (..., dimension); NaN outside the domain.

        A field on one period of a torus repeats in the others.
        """
        mesh = self.forms.mesh
        patches, parameters, angles = locate_in_any_period([unfolded(mapping) for mapping in mesh.maps], points)
        values = np.full((*patches.shape, components(mesh, self.k)), np.nan)
        for patch in np.unique(patches[patches >= 0]).tolist():
            values[patches == patch] = self._located(patch, parameters[patches == patch])
        values = turned(values, angles) if mesh.periods > 1 and values.shape[-1] > 1 else values
        return values if values.shape[-1] > 1 else values[..., 0]

    def at_parameters(self, parameters: Any, patch: int | None = None) -> Array:
        """The values at a patch's parameters, of shape (..., directions). At a pole, the limit along that angle."""
        patch = self.forms.mesh.checked_patch(patch)
        values = self._located(patch, as_parameters(self.forms.mesh.maps[patch], parameters))
        return values.reshape(np.shape(parameters)[:-1] + values.shape[1:] * (values.shape[1] > 1))

    def cell_errors(self, exact: Function, *, points: Points = None) -> Array:
        """The L² distance from `exact` on each active cell: level by level, patch by patch, as in `Mesh.active_cells`.

        The Gauss rule has, by default, the degree plus three points a direction.
        """
        mesh = self.forms.mesh
        data, rule = form_sampler(mesh, self.k, exact), rule_sizes(mesh, points, extra=3)
        over = batches(mesh, rule, resolving(mesh, rule, [data]))
        return self.distances(lambda batch: batch.sampled(data), over)

    def error(self, exact: Function, *, points: Points = None) -> float:
        """The L² distance from `exact`."""
        return float(np.linalg.norm(self.cell_errors(exact, points=points)))

    def norm(self) -> float:
        """The L² norm."""
        over = batches(self.forms.mesh, rule_sizes(self.forms.mesh, extra=3))
        return float(np.linalg.norm(self.distances(lambda _: np.zeros(1), over)))

    def distances(self, exact: Callable[[Batch], Array], over: Iterable[Batch]) -> Array:
        squares = np.zeros(self.forms.mesh.cell_count)
        for batch in over:
            miss = self.on(batch) - tangential(batch.frame, exact(batch))
            np.add.at(squares, batch.numbers, batch.integrals(dot(miss, miss)))
        return np.sqrt(squares)

    @cached_property
    def _by_stack(self) -> list[Array]:
        return _by_stack(self.forms, self.k, self.coefficients)

    def on(self, batch: Batch) -> Array:
        """The proxies (cells, points last, ..., points 0, components)."""
        return _on(self.forms, self.k, self._by_stack, batch)

    def sample(self, block: int, samples: Samples) -> Array:
        """The same in cells of one of the mesh's blocks, where the points may lie on a pole."""
        mesh = self.forms.mesh
        return self.on(in_block(mesh, block, _off_poles(mesh.patches[mesh.blocks[block].patch], self.k, samples)))

    def _located(self, patch: int, parameters: Array) -> Array:
        """Walk each point down the levels to its active cell."""
        mesh, own = self.forms.mesh, self.forms.mesh.patches[patch]
        values = np.zeros((len(parameters), components(mesh, self.k)))
        todo, parents = np.arange(len(parameters)), list[Array]()
        for level, grid in enumerate(own.grids):
            found = Samples.at(grid, parameters[todo])
            cells, local = list(found.cells), list(found.local)
            for n, parent in enumerate(parents):  # rounding must not carry a point out of its parent
                start, stop = grid[n].covering(own.grids[level - 1][n], parent, parent + 1)
                cells[n] = cells[n].clip(start, stop - 1)
                local[n] = (local[n] + (found.cells[n] - cells[n])[:, None]).clip(0, 1)
            deeper = contains(own.split[level], encode(cells, cell_shape(grid)))
            here = (~deeper).nonzero()[0]
            for some in (here[start : start + _AT_ONCE] for start in range(0, len(here), _AT_ONCE)):
                samples = Samples(grid, tuple(index[some] for index in cells), tuple(x[some] for x in local))
                values[todo[some]] = self.sample(level * len(mesh.patches) + patch, samples).reshape(len(some), -1)
            todo, parents = todo[deeper], [index[deeper] for index in cells]
        return values
