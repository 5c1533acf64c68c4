"""The same jobs in other libraries."""

from collections.abc import Callable
from typing import Any

import numpy as np

from benchmarks.meshes import Spec
from derham import Mesh, RationalMatrix
from studies.published import L_EIGENVALUES


def pygismo_basis(spec: Spec) -> Callable[[], Any]:
    """The construction of the scalar THB basis on a square or a cube, with its arguments made beforehand."""
    import pygismo

    knots = [
        [0.0] * p + np.linspace(0, 1, n + 1).tolist() + [1.0] * p
        for p, n in zip(spec["degree"], spec["elements"], strict=True)
    ]
    tensor = getattr(pygismo.nurbs, f"gsTensorBSplineBasis{len(knots)}")(
        *map(pygismo.nurbs.gsKnotVector, knots, spec["degree"])
    )
    boxes = [
        n
        for level, step in enumerate(spec["refine"], 1)
        for box in step["boxes"]
        for n in (level, *(2 * i for i in box))
    ]
    return lambda: getattr(pygismo.hsplines, f"gsTHBSplineBasis{len(knots)}")(tensor, boxes)


def nutils_mass(mesh: Mesh) -> Any:
    """The THB mass matrix of 0-forms on a uniform square, in Nutils' own numbering."""
    import treelog
    from nutils import function
    from nutils import mesh as grids
    from scipy.sparse import csr_array

    degree = mesh.degree[0]
    with treelog.set(treelog.NullLog()):
        topology, geometry = grids.rectilinear([np.linspace(0, 1, n + 1) for n in mesh.elements])
        whole = topology
        for level in range(mesh.levels - 1):
            i, j = mesh.split_cells(level).T
            chosen = (i * (mesh.elements[1] << level) + j).tolist()
            topology = topology.refined_by([topology.transforms.index(whole.transforms[n]) for n in chosen])
            whole = whole.refined
        basis = topology.basis("th-spline", degree=degree)
        integral = topology.integral(basis[:, None] * basis * function.J(geometry), degree=2 * degree)
        values, starts, columns = function.eval(function.as_csr(integral))
    return csr_array((values, columns, starts))


def spectral_distance(ours: Any, theirs: Any) -> float:
    """How far apart two small matrices are, whatever their numbering."""
    first, second = (np.linalg.eigvalsh(matrix.toarray()) for matrix in (ours, theirs))
    return float(abs(first - second).max() / first.max())


def sympy_sparse(matrix: RationalMatrix) -> Any:
    from sympy import QQ
    from sympy.polys.matrices import DomainMatrix

    entries = {(i, j): QQ(value.numerator, value.denominator) for i, j, value in matrix.entries()}
    return DomainMatrix.from_dok(entries, matrix.shape, QQ)


def sympy_rank(matrix: Any) -> int:
    """By Gauss-Jordan elimination. The fraction-free method that `rank()` picks takes minutes on these matrices."""
    return len(matrix.rref(method="GJ")[1])


def ngsolve_wavenumbers(directions: int, order: int, size: float) -> tuple[int, Any]:
    """The unknowns and first ten wavenumbers of the conducting unit disk or cylinder, by curved Nédélec elements."""
    import ngsolve as ng
    from netgen import occ

    shape = occ.Cylinder((0, 0, 0), occ.Z, r=1, h=1) if directions == 3 else occ.Circle((0, 0), 1).Face()
    mesh = ng.Mesh(occ.OCCGeometry(shape, dim=directions).GenerateMesh(maxh=size, curvaturesafety=1 / size))
    mesh.Curve(order)
    dofs, values, _ = _ngsolve_modes(ng.HCurl(mesh, order=order, dirichlet=".*"), 3, 10)
    return dofs, np.sqrt(values)


def _ngsolve_modes(space: Any, shift: float, count: int) -> tuple[int, Any, Any]:
    """The unknowns, and the eigenvalues next above a shift with the first mode.

    The shift lies between zero and the first eigenvalue, which spares NGSolve a projection of the gradients.
    """
    import ngsolve as ng
    from scipy.sparse.linalg import LinearOperator, eigsh

    (u, v), free = space.TnT(), np.array(list(space.FreeDofs()))
    mass = ng.BilinearForm(u * v * ng.dx, symmetric=True).Assemble().mat
    shifted = ng.BilinearForm((ng.curl(u) * ng.curl(v) - shift * u * v) * ng.dx, symmetric=True).Assemble().mat
    given, result = mass.CreateColVector(), mass.CreateColVector()
    given[:] = 0

    def operator(matrix: Any) -> Any:
        def times(x: Any) -> Any:
            given.FV().NumPy()[free] = x
            result.data = matrix * given
            return result.FV().NumPy()[free]

        return LinearOperator((free.sum(),) * 2, times, dtype=float)

    weight, inverse = operator(mass), operator(shifted.Inverse(space.FreeDofs(), inverse="sparsecholesky"))
    start = np.random.default_rng(0).standard_normal(free.sum())
    values, vectors = eigsh(weight, count, M=weight, sigma=shift, which="LA", OPinv=inverse, v0=start, tol=1e-7)
    first = ng.GridFunction(space)
    first.vec.FV().NumPy()[free] = vectors[:, values.argmin()]
    return int(free.sum()), np.sort(values), first


def ngsolve_adaptive_l(order: int, share: float, tolerance: float) -> tuple[int, int, float]:
    """The solves, unknowns and first eigenvalue of the L, once that is within a relative tolerance.

    It splits the triangles whose distance from an average in H(div) is above a share of the largest.
    """
    import ngsolve as ng
    from netgen.geom2d import SplineGeometry

    shape = SplineGeometry()
    corners = [shape.AppendPoint(*point) for point in ((-1, -1), (0, -1), (0, 0), (1, 0), (1, 1), (-1, 1))]
    for n, corner in enumerate(corners):
        shape.Append(["line", corners[n - 1], corner])
    mesh = ng.Mesh(shape.GenerateMesh(maxh=1))
    for solves in range(1, 80):
        dofs, [value], mode = _ngsolve_modes(ng.HCurl(mesh, order=order, dirichlet=".*"), 1.4, 1)
        if abs(value / L_EIGENVALUES[0] - 1) <= tolerance:
            return solves, dofs, value
        (average := ng.GridFunction(ng.HDiv(mesh, order=order))).Set(mode)
        squares = list(ng.Integrate((mode - average) ** 2, mesh, order=2 * order, element_wise=True))
        largest = max(squares)
        for element, square in zip(mesh.Elements(), squares, strict=True):
            mesh.SetRefinementFlag(element, bool(square > share * largest))
        del mode, average  # with their spaces, which a refinement would update
        mesh.Refine()
    raise RuntimeError("NGSolve's adaptive loop does not converge")


def ngsolve_fichera(order: int, size: float, levels: int, factor: float) -> tuple[int, Any]:
    """The unknowns and first three eigenvalues, with geometric layers at the re-entrant edges."""
    import ngsolve as ng
    from netgen import occ

    shape = occ.Box((-1, -1, -1), (1, 1, 1)) - occ.Box((0, 0, 0), (1, 1, 1))
    for part in shape.edges:
        if part.center.x**2 + part.center.y**2 + part.center.z**2 < 0.3:
            part.hpref = 1
    mesh = ng.Mesh(occ.OCCGeometry(shape).GenerateMesh(maxh=size))
    mesh.RefineHP(levels, factor)
    return _ngsolve_modes(ng.HCurl(mesh, order=order, dirichlet=".*"), 3, 3)[:2]
