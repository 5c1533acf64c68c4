"""A multilevel preconditioner for dᵀMd on k-forms, after Bramble, Pasciak and Xu. It is the sum of

- a direct solve on a coarse grid, made below level 0 if that is large,
- a smoother on each finer level, for the splines inside that level's cells, and
- a direct solve in the layer of truncated functions along each level's edge. At high degree these are tiny remainders
  of their splines, which no smoother sees.

No matrix is assembled on the levels between. What the sum adds in the kernel of d does no harm, so it needs no
auxiliary space of potentials.
"""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy import sparse

from derham.algebra import EMPTY, Array, contains, distinct, identity
from derham.assembly import Solver, factor
from derham.complexes import Glued, coarser, complex_of
from derham.solvers.linear._matrices import Matrices
from derham.solvers.linear._smoother import Smoother, rounded

COARSE_SHIFT = 0.1  # of the first eigenvalue; it makes the coarsest matrix definite
_COARSE = 600  # 0-forms, of which a direct solve is cheap
_LAYER = 20_000  # functions in one solve; a larger layer is cut


def coarse_levels(matrices: Matrices) -> tuple[list[Glued], Matrices]:
    """The levels below level 0, from the coarsest, and the matrices of the coarsest of all."""
    levels = [matrices.forms.hierarchy.levels[0]]
    while len(levels[0].functions(0)) > _COARSE and (below := coarser(levels[0])):
        levels.insert(0, below)
    return levels[:-1], Matrices(complex_of(levels[0], matrices.forms.mesh), None, matrices.materials)


def _layers(matrices: Matrices, k: int, d: sparse.csc_array) -> Iterator[tuple[Array, Solver]]:
    """The numbers of the truncated functions of each level and component, and a solver among them."""
    hierarchy, components = matrices.forms.hierarchy, matrices.forms.functions(k)["component"]
    kept = matrices.forms.bounded.kept(k)
    for level, split, keys, first in zip(
        hierarchy.levels, hierarchy.splits, hierarchy[k].active, hierarchy[k].offsets, strict=False
    ):
        cut = np.flatnonzero(
            contains(first + np.flatnonzero(contains(level.functions(k, split, touching=True), keys)), kept)
        )
        for own in (cut[components[cut] == component] for component in np.unique(components[cut])):
            for numbers in np.array_split(own, 1 + len(own) // _LAYER):
                matrix = d[:, numbers].T @ matrices.mass(k + 1) @ d[:, numbers].tocsr()
                diagonal = matrix.diagonal()
                yield numbers, factor(matrix + sparse.diags_array(np.where(diagonal > 0, 1e-7 * diagonal, 1)))


class Multilevel:
    """It acts on columns."""

    def __init__(self, matrices: Matrices, k: int, below: list[Glued], coarsest: Matrices) -> None:
        forms = matrices.forms
        hierarchy, selection = forms.hierarchy, forms.hierarchy[k]
        levels, cells = [*below, *hierarchy.levels], [*[None] * (len(below) + 1), *hierarchy.splits]
        present = [*(level.functions(k) for level in below), *selection.present]
        active = [*[EMPTY] * len(below), *selection.active]
        # A THB coefficient is the form's coefficient on that function's own level, so each level holds the parents
        # of all that the next one holds.
        held, self.two_scales = [present[-1]], list[sparse.csr_array]()
        for n in range(len(levels) - 1, 0, -1):
            terms = levels[n].two_scale(levels[n - 1], k, held[0])
            held.insert(0, distinct(present[n - 1], terms.columns) if n > len(below) + 1 else present[n - 1])
            self.two_scales.insert(0, rounded(terms, len(held[1]), held[0]))
        self.sizes, self.offsets = list(map(len, held)), np.cumsum(list(map(len, active)))[:-1]
        self.present, self.active = (list(map(np.searchsorted, held, keys)) for keys in (present, active))
        with warnings.catch_warnings(action="ignore"):  # of materials that cells this coarse do not resolve
            direct = factor(coarsest.stiffness(k) + COARSE_SHIFT * matrices.scale * coarsest.mass(k))
        # The levels hold all glued splines, of which the forms at a collapsed side are a part.
        basis = coarsest.forms.bounded.acting(identity(len(present[0])), k).to_scipy()
        self.solvers: list[Solver] = [lambda residuals: basis @ direct(basis.T @ residuals)]
        self.kept = forms.bounded.giving(identity(hierarchy.dim(k)), k).to_scipy()
        for n in range(1, len(levels)):
            where = forms.mesh, matrices.materials, levels[n], k, present[n], cells[n], levels[n - 1]
            self.solvers.append(Smoother(*where) if len(present[n]) else np.zeros_like)
        self.from_thb = sparse.eye_array(forms.dims[k], format="csr")
        if forms.basis == "hb":
            self.from_thb = replace(forms, basis="thb").transfer(forms, k).to_scipy()
        self.layers = list(_layers(matrices, k, (matrices.d(k) @ self.from_thb).tocsc()))

    def __call__(self, residuals: Array) -> Array:
        residuals, restricted = self.from_thb.T @ residuals, list[Array]()
        for n, own in reversed(list(enumerate(np.split(self.kept.T @ residuals, self.offsets)))):
            down = self.two_scales[n].T @ restricted[0] if restricted else np.zeros((self.sizes[n], own.shape[1]))
            down[self.active[n]] += own
            restricted.insert(0, down)
        found, total = [], np.zeros_like(restricted[0])
        for n, (solver, present) in enumerate(zip(self.solvers, self.present, strict=True)):
            total = self.two_scales[n - 1] @ total if n else total
            total[present] += solver(restricted[n][present])
            found.append(total[self.active[n]])
        result = self.kept @ np.concatenate(found)
        for numbers, solver in self.layers:
            result[numbers] += solver(residuals[numbers])
        return self.from_thb @ result
