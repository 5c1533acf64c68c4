"""Several patches, and patches glued to themselves."""

import warnings
from itertools import product
from random import Random

import pytest
from hypothesis import given
from hypothesis import strategies as st

import derham
from derham import Complex, InputError, Mesh, admissibility, check
from derham.topology import chain_graph
from tests.conftest import cases, each_of, more_examples
from tests.strategies import glued_specs, random_blocks, reoriented
from tests.topology.test_repair import assert_repairs, assert_witnessed

pytestmark = pytest.mark.filterwarnings("ignore:the patches make")
randoms = st.randoms(use_true_random=True)


def numbers(mesh):
    verdict = check(mesh, method="both")
    return verdict.dims, verdict.ranks, verdict.expected_betti, Complex(mesh).dims_per_level


@each_of(cases("patches"))
def test_reference_cases(case):
    mesh = Mesh(**case["mesh"])
    found = check(mesh, method="both").to_dict()
    assert {key: found[key] for key in case["expect"]} == case["expect"]
    assert list(found["conditions"].values()) == [None, None, found["guaranteed"], None]
    assert found["exact"] or not found["guaranteed"]
    assert Mesh(**mesh.to_dict()) == mesh


@more_examples(2)
@given(randoms, st.sampled_from([2, 3]))
def test_turning_mirroring_and_reordering_change_no_number(random, directions):
    spec = random_blocks(random, directions, cells=5 - directions)
    other = [reoriented(random, patch) for patch in random.sample(spec["patches"], len(spec["patches"]))]
    before, after = Mesh(**spec), Mesh(**spec | {"patches": other})
    assert numbers(before) == numbers(after)
    assert directions == 3 or admissibility(before) == admissibility(after)


def random_cells(random, counts, share=0.6):
    return [cell for cell in product(*map(range, counts)) if random.random() < share]


@more_examples(2)
@given(randoms, st.sampled_from([2, 3]), st.integers(1, 3), st.sampled_from(["natural", "essential"]))
def test_one_patch_with_a_c0_line_is_two_patches(random, directions, degree, boundary):
    counts, topology = [3] * directions, ("square", "cube")[directions - 2]
    halves = [random_cells(random, counts) for _ in range(2)]
    regularity = [[degree - 1] * 3 + [0] + [degree - 1] * 3, *[degree - 1] * (directions - 1)]
    cells = [[i + 3 * n, *rest] for n, half in enumerate(halves) for i, *rest in half]
    one = Mesh(topology, degree, [6, *counts[1:]], regularity=regularity, boundary=boundary, refine=[{"cells": cells}])
    patches, interface = [{"refine": [{"cells": half}]} for half in halves], {"patches": [0, 1], "sides": ["u1", "u0"]}
    assert numbers(one) == numbers(
        Mesh(topology, degree, 3, boundary=boundary, patches=patches, interfaces=[interface])
    )


@given(randoms, st.sampled_from(["natural", "essential"]))
def test_a_disk_in_a_ring(random, boundary):
    """Periodic sides are glued too. Mirroring the ring, whose knots are uneven, changes nothing."""
    core = {"topology": "disk", "refine": [{"cells": random_cells(random, [5, 3])}]}
    cells, points = random_cells(random, [5, 3]), [0, 0.1, 0.3, 0.6, 0.8, 1]
    knots = {"breakpoints": [points, [0, 0.25, 0.5, 1]], "regularity": [[1, 2, 1, 2, 2, 1], 2]}
    ring = {"topology": "annulus", "refine": [{"cells": cells}]}
    mirrored = {"topology": "annulus", "refine": [{"cells": [(4 - i, j) for i, j in cells]}]}
    mirrored |= {"breakpoints": [[0, 0.2, 0.4, 0.7, 0.9, 1], [0, 0.25, 0.5, 1]], "regularity": [[1, 2, 2, 1, 2, 1], 2]}
    first, second = (
        Mesh(
            degree=3,
            **knots,
            boundary=boundary,
            patches=[core, other],
            interfaces=[{"patches": [0, 1], "sides": ["v1", "v0"], "along": [along]}],
        )
        for other, along in ((ring, "u"), (mirrored, "-u"))
    )
    assert numbers(first) == numbers(second)
    assert check(first).expected_betti == ((1, 0, 0) if boundary == "natural" else (0, 0, 1))


def glue(first, second, along, patches=(0, 0)):
    return {"patches": list(patches), "sides": [first, second], "along": along.split()}


def two_holes():
    """The surface of a slab of 5 x 3 x 1 unit cubes with two of them left out, as its 50 squares."""
    cubes, patches = set(product(range(5), range(3), [0])) - {(1, 1, 0), (3, 1, 0)}, []
    for cube, n, end in product(sorted(cubes), range(3), (0, 1)):
        if tuple(at + (2 * end - 1) * (m == n) for m, at in enumerate(cube)) not in cubes:
            corners = [
                [a + b for a, b in zip(cube, step, strict=True)] for step in product((0, 1), repeat=3) if step[n] == end
            ]
            patches.append({"geometry": {"corners": corners}})
    return {"patches": patches}


SURFACES = {
    "Möbius strip": ({"interfaces": [glue("u0", "u1", "-v")]}, (1, 1, 0)),
    "essential Möbius strip": ({"interfaces": [glue("u0", "u1", "-v")], "boundary": "essential"}, (0, 0, 0)),
    "Klein bottle": ({"interfaces": [glue("u0", "u1", "-v"), glue("v0", "v1", "u")]}, (1, 1, 0)),
    "projective plane": ({"interfaces": [glue("u0", "u1", "-v"), glue("v0", "v1", "-u")]}, (1, 0, 0)),
    "torus": ({"interfaces": [glue("u0", "u1", "v"), glue("v0", "v1", "u")]}, (1, 2, 1)),
    "sphere": ({"interfaces": [glue("u0", "v0", "u"), glue("u1", "v1", "u")]}, (1, 0, 1)),
    "genus 2": (two_holes(), (1, 4, 1)),
    "twisted solid torus": ({"topology": "cube", "interfaces": [glue("w0", "w1", "v -u")]}, (1, 1, 0, 0)),
    "solid Klein bottle": (
        {"topology": "cube", "boundary": "essential", "interfaces": [glue("w0", "w1", "-u v")]},
        (0,) * 4,
    ),
}


@pytest.mark.parametrize("name", SURFACES)
@pytest.mark.parametrize("elements", [1, 4])
def test_closed_and_one_sided_domains_get_their_rational_betti_numbers(name, elements):
    spec, betti = SURFACES[name]
    mesh = Mesh(**{"topology": "square", "degree": 3, "elements": elements} | spec)
    assert check(mesh, method="both").betti == check(mesh).expected_betti == betti
    random = Random(name)
    mesh = mesh.refine(cells=random_cells(random, mesh.elements, 0.5), patch=0)
    numbers(mesh)
    assert_witnessed(mesh, "hb")
    assert check(assert_repairs(mesh, "guaranteed")).betti == betti


@given(st.one_of(glued_specs(2, cells=4), glued_specs(3, cells=2)), st.sampled_from([{}, {"admissible": 2}]))
def test_repair_and_witnesses(spec, options):
    assert_repairs(mesh := Mesh(**spec), "guaranteed", **options)
    assert_witnessed(mesh, "thb")


def test_a_witness_across_an_interface_is_local():
    patches = [{"refine": [{"boxes": [[36, 10, 40, 14]]}]}, {"refine": [{"boxes": [[24, 0, 28, 4]]}]}]
    mesh = Mesh("square", 3, 40, patches=patches, interfaces=[glue("u1", "v0", "-u", (0, 1))])
    [witness] = derham.witnesses(mesh, "hb")
    used = Complex(mesh, "hb").functions(witness.k)[list(witness.form)]
    assert max(b - a for a, b in zip(witness.box[:2], witness.box[2:], strict=True)) <= 12
    assert set(used["patch"]) == {0, 1}


def test_conditions_go_by_patch_and_side():
    """Two essential sides that do not touch leave one harmonic field between them."""
    assert check(derham.load("l-shape", boundary="0:v0,2:u1")).betti == (0, 1, 0)
    assert check(derham.load("l-shape", boundary="0:u1,2:v0")).betti == (0, 0, 0)
    mesh = derham.load("l-shape", boundary="u0")
    assert [patch["boundary"] for patch in mesh.to_dict()["patches"]] == [{"u0": "essential"}] * 2 + ["natural"]


def test_refining_patches():
    mesh = derham.load("l-shape")
    finer = mesh.refine(where=lambda x, y: max(abs(x), abs(y)) < 0.25, physical=True)
    assert [len(finer.split_cells(1, patch)) for patch in range(3)] == [16] * 3
    with warnings.catch_warnings(action="error"):
        uneven = mesh.refine(cells=[[8, 8]], patch=0, split=[3, 1])
    assert [
        len(uneven.refine(cells=[cell], level=1, patch=n).active_cells(2, n)) for n, cell in ((1, [8, 0]), (2, [0, 0]))
    ] == [6, 4]
    with pytest.raises(InputError, match="names none of this mesh's patches"):
        mesh.refine(cells=[[0, 0]])
    with pytest.raises(InputError, match="chains are defined on one patch"):
        chain_graph(mesh, 0)


def test_forty_levels_at_a_corner_of_three_patches():
    """Keys pass 64 bits here. Each step adds the functions within one coarse cell of the corner and removes one."""
    patches = derham.load("l-shape").to_dict()["patches"]
    for patch, (i, j) in zip(patches, [(1, 1), (1, 0), (0, 0)], strict=True):
        patch["refine"] = [{"cells": [[i * ((8 << n) - 1), j * ((8 << n) - 1)]]} for n in range(40)]
    verdict = check(Mesh(patches=patches), method="both")
    assert (verdict.dims[0], verdict.exact) == (3 * 121 - 2 * 11 + 40 * (3 * 4 - 2 * 2 - 1), True)
