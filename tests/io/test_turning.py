"""`topology` finds the angle and the radius of another tool's patch, in whichever direction they are."""

from itertools import permutations, product
from xml.etree import ElementTree

import numpy as np
import pytest

import derham
from derham import Complex, Mesh
from derham.numeric import Geometry
from tests.geometry.shapes import anywhere, whole_ring
from tests.io.foreign import gismo_geometry, loaded, quietly


def shuffled(mesh, folder, order, backwards):
    """The clamped knots and the points of a patch whose direction n is the mesh's order[n]."""
    derham.save(mesh, folder / "ours.xml")
    nurbs = ElementTree.parse(folder / "ours.xml").getroot()
    knots = [np.array(x.text.split(), float) for x in nurbs.iter("KnotVector")]
    counts = [len(x) - p - 1 for x, p in zip(knots, mesh.degree, strict=True)]
    net = np.array(next(nurbs.iter("coefs")).text.split(), float).reshape(*counts[::-1], -1).T
    net = np.flip(net.transpose(0, *np.add(order, 1)), tuple(1 + np.flatnonzero(backwards)))
    knots = [1 - knots[n][::-1] if back else knots[n] for n, back in zip(order, backwards, strict=True)]
    return knots, net.T.reshape(-1, len(net))


@pytest.mark.parametrize(("order", "mirrored"), list(product(permutations(range(3)), (False, True))))
def test_a_cylinder_is_found_in_every_order_of_its_directions(tmp_path, order, mirrored):
    mesh = Mesh("cylinder", [3, 2, 1], breakpoints=[np.arange(6) / 5, [0, 0.25, 1], [0, 0.125, 0.5, 1]])
    mesh = Mesh.from_dict(mesh.to_dict() | {"geometry": {"control_points": Geometry(mesh).control_points}})
    knots, points = shuffled(mesh, tmp_path, order, [mirrored and n == 1 for n in order])
    read = quietly(loaded, tmp_path, f"<xml>{gismo_geometry(0, knots, points)}</xml>", topology="cylinder")
    assert read.to_dict()["breakpoints"] == mesh.to_dict()["breakpoints"]
    assert Complex(read).dims == Complex(mesh).dims
    np.testing.assert_allclose(read.maps[0].at(anywhere(3)), mesh.maps[0].at(anywhere(3)), atol=1e-13)


def radius_first(inner, outer):
    nurbs = whole_ring(inner, outer)["nurbs"]
    moved = {key: np.array(nurbs[key])[np.arange(18).reshape(2, 9).T.ravel()] for key in ("control_points", "weights")}
    return {"nurbs": {"degree": [1, 2], "knots": nurbs["knots"][::-1], **moved}}


@pytest.mark.parametrize("suffix", [".xml", ".mat"])
def test_rings_keep_their_refinement_and_their_interface(tmp_path, suffix):
    steps = [{"boxes": [[0, 1, 1, 3]]}, {"cells": [[1, 2]]}]
    patches = [{"geometry": radius_first(1, 2), "refine": steps}, {"geometry": radius_first(2, 3)}]
    mesh = Mesh("square", 2, [2, 4], regularity=[1, 0], inserted_regularity=1, patches=patches)
    derham.save(mesh, tmp_path / f"rings{suffix}")
    with pytest.warns(UserWarning, match="patch 0 is, with 1 more, turned to fit the topology annulus: u, v are"):
        read = derham.load(tmp_path / f"rings{suffix}", topology="annulus")
    assert read.to_dict()["interfaces"] == [{"patches": [0, 1], "sides": ["v1", "v0"], "along": ["u"]}]
    assert (read.split_cells(0, 0).tolist(), read.split_cells(1, 0).tolist()) == ([[1, 0], [2, 0]], [[2, 1]])
    np.testing.assert_allclose(Geometry(read, 1)([0.25, 1]), [0, 3], atol=1e-14)
