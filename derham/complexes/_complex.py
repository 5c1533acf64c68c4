"""The complexes that users hold: hierarchical, and of one whole level."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from derham.algebra import Array, Entries, RationalMatrix, assemble, contains, identity
from derham.base import InputError, Shown, expect, inputs
from derham.complexes._bounded import Bounded
from derham.complexes._cellwise import LevelExtraction, extract
from derham.complexes._hierarchy import Hierarchy, levels_of
from derham.complexes.levels import Glued
from derham.domain import End, Patch, check_size
from derham.mesh import Mesh

_T = TypeVar("_T")

KINDS = {"polar": End.POLE, "intermediate": End.COLLAPSED, "vanishing": End.CLAMPED, "tensor": End.FREE}


def form_degree(k: int, largest: int = 2) -> int:
    if isinstance(k, bool) or k not in range(largest + 1):
        raise InputError(f"k = {k!r} must be {' or '.join(map(str, range(largest + 1)))}")
    return int(k)


def _check_subspace(mesh: Mesh, kind: str, larger: str) -> None:
    order = ["polar", "intermediate", "tensor"]
    nested = kind == larger or (
        larger in order[1:] and (kind == "vanishing" or order.index(kind) < order.index(larger))
    )
    if not nested and any(patch.singular for patch in mesh.patches):
        raise InputError(f"the {kind} complex is not a subcomplex of the {larger} one")


@dataclass(frozen=True, eq=False)
class Complex(Shown):
    """The hierarchical spline de Rham complex of a mesh, with exact matrices.

    `basis` is "thb" (truncated) or "hb". `kind` chooses what happens at a pole: "polar" is smooth,
    "intermediate" only continuous, "vanishing" the intermediate forms that are zero there, and "tensor" the
    periodic tensor product with no condition. At a collapsed side the "polar" forms are the intermediate ones that
    are bounded. The numbering of functions is given in docs/mathematics.md.

    >>> forms = Complex(Mesh("disk", 2, [4, 4]).refine(supports=[[0, 2]]))
    >>> forms.dims
    (34, 70, 37)
    >>> (forms.d(1) @ forms.d(0)).nnz
    0
    """

    DOCUMENTED = "basis d dims dims_per_level extraction functions kind level mesh transfer"

    mesh: Mesh
    basis: str = "thb"
    kind: str = field(default="polar", kw_only=True)
    _cache: dict[Any, Any] = field(default_factory=dict, init=False, repr=False)

    def __post_init__(self) -> None:
        expect(self.mesh, Mesh, "mesh", "a Mesh, from derham.load or derham.Mesh")
        vars(self).update(
            basis=inputs.choice(self.basis, "basis", ("thb", "hb")), kind=inputs.choice(self.kind, "kind", KINDS)
        )

    @cached_property
    def hierarchy(self) -> Hierarchy:
        return Hierarchy.of(self.mesh, KINDS[self.kind])

    @cached_property
    def bounded(self) -> Bounded:
        """The forms as a subcomplex of the `hierarchy`: all of it, unless a side is collapsed."""
        return self.bounded_in(self.hierarchy)

    def bounded_in(self, hierarchy: Hierarchy) -> Bounded:
        sides = tuple(patch.collapsed if self.kind == "polar" else () for patch in self.mesh.patches)
        return Bounded(hierarchy, sides, self.basis == "thb")

    @cached_property
    def dims(self) -> tuple[int, ...]:
        """The numbers of forms of each degree."""
        return tuple(map(self.dim, range(self.mesh.directions + 1)))

    def dim(self, k: int) -> int:
        """One of the `dims`, as far as possible without selecting the forms of other degrees."""
        return self.hierarchy.dim(k) - self.bounded.lost(k)

    @property
    def dims_per_level(self) -> tuple[tuple[int, ...], ...]:
        """The numbers of active forms of each level."""
        ends = [self.bounded.kept(k).searchsorted(self.hierarchy[k].offsets) for k in range(len(self.dims))]
        return tuple(map(tuple, np.diff(ends).T.tolist()))

    def d(self, k: int) -> RationalMatrix:
        """The exterior derivative of k-forms, acting on coefficients: shape (dims[k + 1], dims[k])."""
        k = form_degree(k, self.mesh.directions - 1)

        def make() -> RationalMatrix:
            whole = self.hierarchy.thb_d(k) if self.basis == "thb" else self.hierarchy.hb_derivatives(k).T
            return self.bounded.acting(self.bounded.giving(whole, k + 1), k)

        return self.cached(("d", k), make)

    def functions(self, k: int) -> Array:
        """What each k-form is: a record array with the fields `level`, `component`, `i`, `j` and `pole`.

        `pole` is -1 for a tensor-product spline. Otherwise it is the pole's radius, 0 or 1, and `i` counts its
        polar functions. A solid adds the field `k`, and a glued mesh `patch`, where the function's leading piece is.
        """
        selection, axes = self.hierarchy[self.degree(k)], "ijk"[: self.mesh.directions]
        names = ["level", "component", *axes, "pole", *["patch"] * self.mesh.glued]
        table = np.zeros(selection.offsets[-1], dtype=[(name, np.int64) for name in names])
        table["level"], table["pole"] = np.arange(self.mesh.levels).repeat(np.diff(selection.offsets)), -1
        for glued, keys, offset in zip(self.hierarchy.levels, selection.active, selection.offsets, strict=False):
            for patch, first, local in glued.by_patch(k, keys):
                own, level = table[offset + first : offset + first + len(local)], glued.patches[patch]
                if self.mesh.glued:
                    own["patch"] = patch
                for (kinds, *_, pole), rows, index in level.parts(k, local):
                    own["component"][rows] = sum(kinds[1:]) if pole else level.kinds[k].index(kinds)
                    if pole:
                        own["pole"][rows] = pole.side
                    for name, coordinate in zip(axes.replace("j", "") if pole else axes, index, strict=True):
                        own[name][rows] = coordinate
        return table[self.bounded.kept(k)]

    def degree(self, k: int) -> int:
        """`k`, once it is known to be a degree of forms here."""
        return form_degree(k, self.mesh.directions)

    def level(self, level: int) -> LevelComplex:
        """The complex of one whole level."""
        return LevelComplex(self, self.mesh.checked_level(level))

    def extraction(self, k: int) -> RationalMatrix:
        """The k-forms (rows) as combinations of all tensor-product splines of the finest level (columns)."""
        finest = self.level(self.mesh.levels - 1).whole
        count = len(keys := finest.unglued().functions(self.degree(k)))
        terms = [list[Entries]()] * (self.mesh.levels - 1) + [[finest.in_terms_of(finest.unglued(), k, keys)]]
        whole = assemble((count, self.hierarchy.dim(k)), *self.hierarchy.pull(k, terms, self.basis == "thb"))
        return self.bounded.acting(whole, k).T

    def transfer(self, target: Complex | Mesh, k: int) -> RationalMatrix:
        """The matrix that takes a k-form's coefficients here to those of the same form in `target`.

        `target` is in either basis, on this mesh or a refinement of it, and of this kind or a larger one. A mesh
        stands for its complex of this basis and kind.
        """
        target = target if isinstance(target, Complex) else replace(self, mesh=target)
        _check_subspace(self.mesh, self.kind, target.kind)
        check_refinement(self.mesh, target.mesh)
        source = Hierarchy.of(self.mesh, KINDS[self.kind], target.mesh.splits[self.mesh.levels :])
        whole = _in_thb(source, self.basis == "thb", target.hierarchy, self.degree(k))
        if target.basis == "hb":
            # The change from HB to THB is I + N with N nilpotent, so its inverse is I - N + N² - ...
            minus_n = identity(whole.shape[0]) - _in_thb(target.hierarchy, False, target.hierarchy, k)
            term = whole
            while (term := minus_n @ term).nnz:
                whole = whole + term
        return _inside(target.bounded, self.bounded.acting(whole, k), k)

    def cellwise(self, k: int) -> list[LevelExtraction]:
        """The k-forms on each of the mesh's blocks."""
        return self.cached(("cellwise", k), lambda: extract(self.bounded, self.mesh.blocks, k))

    def cached(self, key: Hashable, make: Callable[[], _T]) -> _T:
        if key not in self._cache:
            self._cache[key] = make()
        return self._cache[key]


def _in_thb(source: Hierarchy, truncated: bool, goal: Hierarchy, k: int) -> RationalMatrix:
    """A THB coefficient is the form's coefficient on that function's own level."""
    terms = [
        [source.levels[n].in_terms_of(goal.levels[n], k, keys).shifted(goal[k].offsets[n])]
        for n, keys in enumerate(goal[k].active)
    ]
    return assemble((goal.dim(k), source.dim(k)), *source.pull(k, terms, truncated))


def as_complex(forms: Complex | Mesh) -> Complex:
    return forms if isinstance(forms, Complex) else Complex(forms)


def check_refinement(coarse: Mesh, fine: Mesh) -> None:
    def within(old: Patch, new: Patch) -> bool:
        same = old.identity[:4] == new.identity[:4] and old.grids == new.grids[: len(old.grids)]
        return same and all(contains(more, keys).all() for keys, more in zip(old.split, new.split, strict=False))

    alike = coarse.identity[1:] == fine.identity[1:] and len(coarse.patches) == len(fine.patches)
    if not (alike and all(map(within, coarse.patches, fine.patches))):
        raise InputError(
            "the target mesh is not a refinement of this one: it needs the same level 0, and all of this one's splits"
        )


@dataclass(frozen=True, eq=False)
class LevelComplex:
    """The complex of one whole level, from `Complex.level`. Its matrices are as large as that level's grid.

    >>> level = Complex(Mesh("disk", 2, [4, 3])).level(0)
    >>> level.extraction(0).shape, level.extraction(0, onto="intermediate").shape, level.two_scale(0).shape
    ((15, 20), (15, 17), (51, 15))
    """

    _forms: Complex = field(repr=False)
    number: int

    @cached_property
    def whole(self) -> Glued:
        return self._within_limit(self._forms.hierarchy.levels[self.number], self.number)

    def _within_limit(self, level: Glued, number: int) -> Glued:
        mesh = self._forms.mesh
        check_size(2**mesh.directions * int(level.forms(0).starts[-1]), mesh.limit, f"the whole of level {number}")
        return level

    @cached_property
    def _bounded(self) -> Bounded:
        return self._forms.bounded_in(Hierarchy.whole(self.whole))

    @property
    def dims(self) -> tuple[int, ...]:
        return tuple(dim - self._bounded.lost(k) for k, dim in enumerate(self._bounded.hierarchy.dims))

    def _matrix(self, rows: int, terms: Entries, k: int) -> RationalMatrix:
        keys = self.whole.functions(k)
        return self._bounded.acting(
            assemble((rows, len(keys)), terms._replace(columns=keys.searchsorted(terms.columns))), k
        )

    def d(self, k: int) -> RationalMatrix:
        """The exterior derivative of k-forms."""
        keys = self.whole.functions(form_degree(k, self._forms.mesh.directions - 1) + 1)
        return self._bounded.giving(self._matrix(len(keys), self.whole.d(k, keys), k), k + 1)

    def extraction(self, k: int, onto: str = "tensor") -> RationalMatrix:
        """The k-forms (rows) as combinations of the "tensor" or "intermediate" ones (columns): the paper's E.

        The tensor-product splines are all of them, whatever the boundary condition.
        """
        mesh = self._forms.mesh
        onto = inputs.choice(onto, "onto", ("tensor", "intermediate"))
        _check_subspace(mesh, self._forms.kind, onto)
        other = levels_of(mesh, KINDS[onto])[self.number] if onto != "tensor" else self.whole.unglued()
        keys = other.functions(self._forms.degree(k))
        return self._matrix(len(keys), self.whole.in_terms_of(other, k, keys), k).T

    def two_scale(self, k: int) -> RationalMatrix:
        """The matrix K from this level's coefficients to the next one's, made by bisection after the last level."""
        levels = self._forms.hierarchy.levels
        bisected = (replace(level, grid=tuple(knots.split(2) for knots in level.grid)) for level in levels[-1].patches)
        fine = (*levels, replace(levels[-1], patches=tuple(bisected)))[self.number + 1]
        keys = self._within_limit(fine, self.number + 1).functions(self._forms.degree(k))
        matrix = self._matrix(len(keys), fine.two_scale(self.whole, k, keys), k)
        return _inside(self._forms.bounded_in(Hierarchy.whole(fine)), matrix, k)


def _inside(target: Bounded, matrix: RationalMatrix, k: int) -> RationalMatrix:
    if not target.holds(matrix, k):
        raise InputError(
            "the mesh is too coarse for bounded forms at a collapsed side, and the finer one has only those"
        )
    return target.giving(matrix, k)
