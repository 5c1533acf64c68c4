"""Live objects. Each library gives its own sizes and points, and its tests skip where it is not installed."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import derham
from derham import Complex, InputError, Mesh
from derham.io import refine_gismo
from tests.geometry.shapes import anywhere, measure, quarter_ring


@pytest.fixture(scope="module")
def gismo():
    return pytest.importorskip("pygismo")


def thb(gismo, cells, degree=2, family="THB", span=1):
    lines = [span * np.clip(np.arange(-degree, n + degree + 1) / n, 0, 1) for n in cells]
    knots = [gismo.nurbs.gsKnotVector(line.tolist(), degree) for line in lines]
    tensor = getattr(gismo.nurbs, f"gsTensorBSplineBasis{len(cells)}")(*knots)
    return getattr(gismo.hsplines, f"gs{family}SplineBasis{len(cells)}")(tensor) if family else tensor


def cells_of(gismo, basis):
    return basis.numElements(gismo.core.boxSide(0))


@given(st.integers(2, 3), st.integers(1, 3), st.sampled_from(["THB", "HB"]), st.randoms(use_true_random=False))
def test_a_basis_has_pygismos_size_before_and_after_a_repair(gismo, directions, degree, family, draw):
    basis = thb(gismo, (6, 5, 3)[:directions], degree, family, span=draw.choice([1, 3]))
    for level in (1, 1, 2):
        lower = [2 * draw.randrange(n << level - 1) for n in (4, 3, 2)[:directions]]
        basis.refineElements([level, *lower, *(index + draw.choice([2, 4]) for index in lower)])
    mesh = derham.load(basis)
    assert (Complex(mesh).dims[0], mesh.cell_count) == (basis.size(), cells_of(gismo, basis))
    refine_gismo(basis, repaired := derham.repair(mesh))
    assert (Complex(repaired).dims[0], repaired.cell_count) == (basis.size(), cells_of(gismo, basis))
    assert derham.load(basis) == repaired


def test_a_repair_keeps_the_shape_of_a_geometry(gismo):
    basis = thb(gismo, (9, 9), 3)
    points = basis.anchors().T
    geometry = basis.makeGeometry(np.column_stack([points, np.sin(3 * points[:, 0])]))
    geometry.refineElements([1, 2, 2, 10, 10, 1, 6, 6, 14, 14])
    before, mesh = geometry.eval(anywhere(2).T).T, derham.load(geometry)
    np.testing.assert_allclose(mesh.maps[0].at(anywhere(2)), before, atol=1e-13)
    assert not derham.check(mesh).exact
    refine_gismo(geometry, derham.repair(mesh))
    assert derham.check(derham.load(geometry)).exact
    np.testing.assert_allclose(geometry.eval(anywhere(2).T).T, before, atol=1e-13)


def test_patches_of_pygismo_alone_or_with_bases(gismo):
    squares = [thb(gismo, (4, 4)) for _ in range(3)]
    squares = [x.makeGeometry(x.anchors().T + at) for x, at in zip(squares, ([0, 0], [1, 0], [0, 1]), strict=True)]
    patches = gismo.core.gsMultiPatch()
    for square in squares:
        patches.addPatch(square)
    patches.computeTopology(1e-6, False, False)
    bases = gismo.core.gsMultiBasis(patches)
    assert derham.load(patches) == derham.load(squares) == derham.load([patches, bases])
    assert Complex(derham.load(bases)).dims[0] == 3 * 36 - 2 * 6
    for target, part in ((bases, bases.basis), (patches, patches.basis)):
        refine_gismo(target, derham.load(target).refine(boxes=[[0, 0, 2, 1]], patch=1))
        assert [cells_of(gismo, part(n)) for n in range(3)] == [16, 22, 16]
    with pytest.raises(InputError, match="need a gsMultiBasis or geometries"):
        derham.load([thb(gismo, (4, 4))] * 2)
    with pytest.raises(InputError, match="the patches number 3 and 1"):
        derham.load([patches, thb(gismo, (4, 4))])


def test_a_mesh_that_does_not_fit_leaves_the_basis_as_it_is(gismo):
    basis, plain = thb(gismo, (4, 4)), Mesh("square", 2, 4)
    basis.refineElements([1, 0, 0, 2, 2])
    for target, mesh, message in [
        (basis, Mesh("square", 3, 4).refine(cells=[[0, 0]]), "other knots or degrees"),
        (basis, plain.refine(cells=[[1, 1]]), "split cells that the mesh has not"),
        (basis, plain.refine(cells=[[0, 0]], split=3), "only bisects"),
        (basis, plain.refine(cells=[[0, 0]], elevate=1), "cannot hold a degree"),
        (basis, derham.load("l-shape"), "3 patches, and the target 1"),
        (thb(gismo, (4, 4), family=""), plain.refine(cells=[[0, 0]]), "has no levels"),
        ("basis.xml", plain, "must be a basis or a geometry of pygismo, not str"),
    ]:
        with pytest.raises(InputError, match=message):
            refine_gismo(target, mesh)
    assert cells_of(gismo, basis) == 19


def test_splipys_periodic_shapes_keep_their_size_and_points():
    surfaces, volumes, curves = (pytest.importorskip(f"splipy.{x}_factory") for x in ("surface", "volume", "curve"))
    tube = surfaces.extrude(curves.circle(type="p4C1"), [0, 0, 2])
    for shape, topology in ((tube, "annulus"), (surfaces.torus(1, 3), "torus"), (volumes.cube([1, 2, 3]), "cube")):
        mesh = derham.load(shape)
        assert (mesh.topology, Complex(mesh).dims[0]) == (topology, len(shape))
        start, stop, parameters = np.array(shape.start()), np.array(shape.end()), anywhere(shape.pardim, 20)
        theirs = [shape(*x) for x in start + (stop - start) * parameters]
        np.testing.assert_allclose(mesh.maps[0].at(parameters), theirs, atol=1e-12)
    cubes = [volumes.cube(), volumes.cube() + np.array([1, 0, 0])]
    model = pytest.importorskip("splipy").SplineModel(3, 3, cubes)
    assert Complex(derham.load(model)).dims[0] == Complex(derham.load(cubes)).dims[0] == 12
    with pytest.raises(InputError, match="a curve"):
        derham.load(curves.circle())


def test_splinepys_four_kinds_and_its_multipatch():
    splinepy = pytest.importorskip("splinepy")
    box = splinepy.helpme.create.box(1, 2, 3)
    box.elevate_degrees([0, 2, 2])
    ring = splinepy.helpme.create.disk(2, 1, angle=90, n_knot_spans=1)
    for shape in (box, box.bspline, ring, ring.extract.beziers()[0]):
        start, stop = shape.parametric_bounds
        mesh, parameters = derham.load(shape), anywhere(shape.para_dim)
        assert Complex(mesh).dims[0] == len(shape.control_points)
        np.testing.assert_allclose(mesh.maps[0].at(parameters), shape.evaluate(start + (stop - start) * parameters))
    beside = box.copy()
    beside.control_points[:, 0] += 1
    assert Complex(derham.load(splinepy.Multipatch([box, beside]))).dims[0] == 2 * 24 - 8


def test_geomdls_surfaces_and_volumes():
    nurbs, multi = (pytest.importorskip(f"geomdl.{name}") for name in ("NURBS", "multi"))
    spec = quarter_ring(heights=(0, 2))["nurbs"]
    rows = np.column_stack([spec["control_points"], np.ones(12)]) * np.array(spec["weights"])[:, None]
    rows = rows.reshape(2, 2, 3, 4).swapaxes(1, 2)  # v runs fastest
    volume, surface = nurbs.Volume(), nurbs.Surface()
    for shape, net, sizes in ((volume, rows, (3, 2, 2)), (surface, rows[0], (3, 2))):
        shape.degree = spec["degree"][: len(sizes)]
        shape.set_ctrlpts(net.reshape(-1, 4).tolist(), *sizes)
        shape.knotvector = spec["knots"][: len(sizes)]
    parameters = anywhere(3, 20)
    np.testing.assert_allclose(derham.load(volume).maps[0].at(parameters), volume.evaluate_list(parameters.tolist()))
    assert measure(derham.load(multi.SurfaceContainer(surface), subdivide=4)) == pytest.approx(0.75 * math.pi, rel=1e-9)
    hole = nurbs.Curve()
    hole.degree, hole.ctrlpts, hole.knotvector = 1, [[0.2, 0.2], [0.8, 0.2], [0.2, 0.8], [0.2, 0.2]], [0, 0, 1, 2, 3, 3]
    surface.add_trim(hole)
    for shape, message in ((surface, "trimmed"), (nurbs.Surface(), "not complete")):
        with pytest.raises(InputError, match=message):
            derham.load(shape)


@pytest.mark.parametrize(
    "thing", [None, 3, b"disk", [], ["disk"], np.eye(2), Mesh("square", 1, 1), [[object()]]], ids=range(8)
)
def test_any_other_object_is_refused(thing):
    with pytest.raises(InputError, match=r"source must be a file name, a spline of pygismo, .*, not "):
        derham.load(thing)
