"""The integrals of a user's form over the domain's cycles, to nearly all digits.

Each cell on a cycle is integrated by Gauss's rule and by Lobatto's, which also sees its ends. Where they differ, both
get more points, and then the cell is halved again and again.
"""

from __future__ import annotations

from functools import cache
from itertools import product

import numpy as np
from numpy.polynomial import legendre

from derham.algebra import Array
from derham.assembly import Batch, Part, all_cells, same_map, stacks
from derham.base import warn
from derham.complexes import Complex, skeleton
from derham.expressions import Sampler
from derham.geometry import Frame, cross, dot
from derham.mesh import Mesh
from derham.splines import gauss
from derham.topology import Stretch, expected_betti, generators, stretches

_AGREED = 1e-12  # the difference of the two rules on a box, against the integral of the form's size over its cell
_WARNED = 1e-9  # the differences that are left, against that over the cycles
_INSIDE = 1e-12  # of a cell: how far from its sides data are taken, since they may jump there
_SIZES = (5, 8, *[10] * 45)  # of Gauss's rule in each round; boxes are halved once it stops growing
_BUDGET = 1 << 20  # points of all rounds with halved boxes
_AT_ONCE = 1 << 15  # points


@cache
def _lobatto(size: int) -> tuple[Array, Array]:
    """On [0, 1], with the ends just inside."""
    nodes = np.r_[-1 + 1e3 * _INSIDE, legendre.Legendre.basis(size - 1).deriv().roots(), 1 - 1e3 * _INSIDE]
    return (nodes + 1) / 2, np.linalg.solve(legendre.legvander(nodes, size - 1).T, np.eye(size)[0])


def _element(frame: Frame, along: list[int]) -> Array:
    """What a proxy is multiplied by, to integrate it over the parameters of these directions."""
    if len(along) == frame.map.directions:
        return frame.jacobian[..., None]
    return cross(*(frame.tangents[n] for n in along)) if len(along) == 2 else frame.tangents[along[0]]


def _integrals(mesh: Mesh, part: Part, along: list[int], data: Sampler, rule: tuple[Array, Array]) -> Array:
    """For each box, the integral of the form, that of its size, and the box's measure."""
    found, step = [], max(_AT_ONCE // len(rule[0]) ** len(along), 1)
    for some in (part.where(slice(start, start + step)) for start in range(0, len(part.positions), step)):
        assert some.boxes is not None
        low, width = some.boxes[0].T[..., None], (some.boxes[1] - some.boxes[0]).T[..., None]
        batch = Batch(mesh, some, tuple(x + width[n] * rule[0] if n in along else x for n, x in enumerate(low)))
        element, values = _element(batch.frame, along), batch.sampled(data)
        measure = np.linalg.norm(element, axis=-1)
        terms = np.array([dot(values, element), np.linalg.norm(values, axis=-1) * measure, measure])
        for n in along:
            terms *= batch.frame.samples.along(n, batch.widths[n][:, None] * width[n] * rule[1])
        found.append(terms.reshape(3, len(some.positions), -1).sum(axis=2))
    return np.hstack(found)


def _cells_on(mesh: Mesh, stretch: Stretch) -> list[Part]:
    """With boxes that are flat across it."""
    found = []
    corners = np.array([[(far if end is None else abs(end - _INSIDE)) for end in stretch.ends] for far in (0.0, 1.0)])
    for part, stack in zip(all_cells(mesh), stacks(mesh.patches), strict=True):
        for n, end in enumerate(stretch.ends):
            if end is not None and stack.patch == stretch.patch:
                part = part.where(stack.ends(n, part.positions)[:, end] == end * stack.lines[n].finest.cells)
        if stack.patch == stretch.patch and len(part.positions):
            found.append(part._replace(boxes=corners[:, None].repeat(len(part.positions), axis=1)))
    return found


def _halves(part: Part, along: list[int]) -> Part:
    assert part.boxes is not None
    halves = []
    for sides in product((0, 1), repeat=len(along)):
        halves.append(boxes := part.boxes.copy())
        for n, side in zip(along, sides, strict=True):
            boxes[side, :, n] = part.boxes[:, :, n].mean(axis=0)
    return part._replace(positions=np.tile(part.positions, len(halves)), boxes=np.concatenate(halves, axis=1))


def _adaptive(mesh: Mesh, part: Part, along: list[int], data: Sampler, typical: float) -> Array:
    """The integral, a guess at its error, and the size that this is to be held against."""
    total, error, budget, sizes = 0.0, 0.0, _BUDGET, np.zeros(part.positions.max() + 1)
    for size, following in zip(_SIZES, [*_SIZES[1:], 0], strict=True):
        found, magnitude, measure = _integrals(mesh, part, along, data, gauss(size))
        misses = abs(found - _integrals(mesh, part, along, data, _lobatto(size + 1))[0])
        if size == _SIZES[0]:
            sizes[part.positions] = magnitude + typical * measure
        again = misses > _AGREED * sizes[part.positions]
        budget -= int(again.sum()) * (2 * size) ** len(along) * (size == following)
        again &= bool(following) and budget >= 0
        total, error = total + found[~again].sum(), error + misses[~again].sum()
        if not again.any():
            break
        part = _halves(part.where(again), along) if size == following else part.where(again)
    return np.array([total, error, sizes.sum()])


def periods(forms: Complex, k: int, data: Sampler, typical: float) -> Array:
    """Of a k-form, k > 0, for each of the domain's own `generators`. Its values are `typical`ly so large."""
    mesh, field = forms.mesh, data.field
    sums = np.zeros((expected_betti(mesh)[k], 3))
    alike = field and field.k == k and all(same_map(mesh, field.forms.mesh, n) for n in range(len(mesh.patches)))
    if alike and len(sums) and skeleton(field.forms.mesh) == skeleton(mesh):
        return (field.coefficients @ generators(field.forms, k)[1].to_scipy())[: len(sums)]
    for stretch in stretches(forms, k):
        along = [n for n, end in enumerate(stretch.ends) if end is None]
        for part in _cells_on(mesh, stretch):
            sums[stretch.cycle] += _adaptive(mesh, part, along, data, typical) * [stretch.weight, 1, 1]
    if (doubt := sums[:, 1].sum() / (sums[:, 2].sum() or 1)) > _WARNED:
        warn(
            f"the periods of {data.name} are found only to about {doubt:.0e}, and the projection commutes no "
            "better; put the sides of cells where it jumps or has a kink"
        )
    return sums[:, 0]
