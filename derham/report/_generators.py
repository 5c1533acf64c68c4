"""The picture of a class of the cohomology."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from derham.algebra import RationalMatrix
from derham.base import InputError, inputs
from derham.complexes import Complex, as_complex
from derham.mesh import Mesh
from derham.report._boxes import Boxes
from derham.topology import Stretch, counted, generators, stretches

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def _supports(forms: Complex, k: int, matrix: RationalMatrix, column: int) -> list[Boxes]:
    """Of the functions in one column, before any truncation."""
    numbers, found = forms.bounded.kept(k)[matrix.terms.rows[matrix.terms.columns == column]], []
    selection = forms.hierarchy[k]
    for level, keys, first in zip(forms.hierarchy.levels, selection.active, selection.offsets, strict=False):
        own = keys[numbers[(numbers >= first) & (numbers < first + len(keys))] - first]
        found += [Boxes.cells(n, cells, True) for n, cells in enumerate(level.support(k, own)) if len(cells.keys)]
    return found


def _box(stretch: Stretch) -> Boxes:
    ends = [*stretch.ends, None][:3]
    return Boxes(stretch.patch, *(np.array([[float(far if end is None else end) for end in ends]]) for far in (0, 1)))


def plot_generator(forms: Complex | Mesh, k: int, number: int = 0, *, title: str | None = None) -> Figure:
    """One column of `generators`: the supports of its closed form, and its cycle.

    A cycle of the domain is drawn as the directed curve or the surface that it is, and a spurious one by its supports.
    """
    from derham.report._canvas import Canvas
    from derham.report._marks import draw_arrow, draw_generator

    closed, cycles = generators(forms := as_complex(forms), k)
    if (number := inputs.integer(number, "number", least=0)) >= closed.shape[1]:
        raise InputError(
            f"number = {number} does not exist; the {k}-forms have {counted(closed.shape[1], 'generator')}"
        )
    own = [stretch for stretch in stretches(forms, k) if stretch.cycle == number]
    canvas = Canvas(forms.mesh, title or f"Generator {number} of the {k}-forms{'' if own else ', a spurious one'}")
    cycle = list(map(_box, own)) or _supports(forms, k, cycles, number)
    draw_generator(canvas, _supports(forms, k, closed, number), cycle)
    for stretch in own if k == 1 else ():
        draw_arrow(canvas, _box(stretch), stretch.weight > 0)
    return canvas.figure
