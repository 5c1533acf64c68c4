import re

import numpy as np
import pytest

import derham
from derham import InputError, Mesh
from tests.conftest import ROOT
from tests.literal import Literal
from tests.strategies import with_control_points

DISK = {"topology": "disk", "degree": 2, "elements": [6, 4]}


NET = with_control_points(DISK)["geometry"]["control_points"]


def test_a_written_tenth_is_a_tenth():
    mesh = Mesh("square", 1, breakpoints=[[0, 0.1, "1/3", 1], [0, "0.5", 1]])
    assert mesh.to_dict()["breakpoints"] == [[0, "1/10", "1/3", 1], [0, "1/2", 1]]
    assert Mesh("square", 1, breakpoints=[[n / 10 for n in range(11)], [0, 1]]) == Mesh("square", 1, [10, 1])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"topology": None}, "missing key 'topology'"),
        ({"elements": None}, "missing key 'elements'"),
        ({"degre": 2}, "unknown key 'degre'; did you mean 'degree'?"),
        ({"Degree ": 2}, "duplicate key 'degree'"),
        ({"topology": "disc"}, "did you mean 'disk'?"),
        ({"format": 4, "colour": 1}, "format = 4 is newer"),
        ({"degree": [2, 1]}, "degree[1] = 1 is too low for the pole"),
        ({"degree": 2.5}, "degree = 2.5 must be a whole number"),
        ({"degree": True}, "degree = True is not a number"),
        ({"degree": [2, 2, 2]}, "degree must have 2 entries"),
        ({"degree": 10_000}, "above the limit of 20"),
        ({"elements": [2, 4]}, "elements[0] = 2 is too few cells for the pole"),
        ({"topology": "sphere", "elements": [6, 1]}, "elements[1] = 1 is too few cells"),
        ({"elements": [0, 4]}, "elements[0] = 0 must be at least 1"),
        ({"elements": [10**9, 10**9]}, "--max-functions"),
        ({"regularity": [1, 0]}, "regularity[1] = 0 is too low for the pole"),
        ({"regularity": 2}, "regularity = 2 must be below the degree"),
        ({"regularity": [[1, 1], 1]}, "regularity[0] has 2 entries"),
        ({"breakpoints": [[0, 0.5, 1], [0, 1]]}, "breakpoints[0] makes 2 cells"),
        ({"breakpoints": [[0, 0.5, 0.5, 1], [0, 1]]}, "breakpoints[0][2] = 1/2 does not exceed"),
        ({"breakpoints": [[0, 2], [0, 1]]}, "breakpoints[0] must run from 0 to 1"),
        ({"breakpoints": [[0, "1/0", 1], [0, 1]]}, "breakpoints[0][1] = '1/0' is not a number"),
        ({"breakpoints": [[0, "1e-999999999", 1], [0, 1]]}, "exponent beyond the limit"),
        ({"refine": {"cells": []}}, "refine must be a list"),
        ({"refine": [{"cells": [0, 0]}]}, "one more pair of brackets"),
        ({"refine": [{"cells": [[0, 0], [6, 0]]}]}, "refine[0].cells[1] = [6, 0] is out of range"),
        ({"refine": [{"cells": [[0, True]]}]}, "refine[0].cells[0][1] = True is not a number"),
        ({"refine": [{"boxes": [[0, 0, 2, 5]]}]}, "refine[0].boxes[0] = [0, 0, 2, 5] is out of range"),
        ({"refine": [{"boxes": [[5, 0, 1, 2]]}]}, "is empty"),
        ({"refine": [{"supports": [[0, 6]]}]}, "6 x 6 B-splines"),
        (
            {"refine": [{"cells": [[0, 0]]}, {"cells": [[0, 0], [9, 2]]}]},
            "refine[1].cells[1] = [9, 2] lies outside the region that refine[0] split; add [4, 1] there",
        ),
        (
            {"refine": [{"cells": [[5, 0]]}, {"boxes": [[11, 0, 13, 1]]}]},
            "refine[1].boxes[0] = [11, 0, 13, 1] lies outside the region that refine[0] split; add [0, 0]",
        ),
        ({"refine": [{}, {"cells": [[0, 0]]}]}, "add [0, 0] there"),
        ({"refine": [{"cells": [[0, 0]], "breakpoints": [[0, 0.5, 1], [0, 1]]}]}, "refine[0].breakpoints[0] lacks 1/6"),
        ({"refine": [{"cells": [[0, 0]], "split": 100_000}]}, "--max-functions"),
        ({"refine": [{"cells": [[0, 0]], "split": 10**7}, {"boxes": [[0, 0, 10**7, 10**7]]}]}, "--max-functions"),
        ({"refine": [{"cells": [[0, 0]]}] * 51}, "deeper than the limit of 50"),
        ({"topology": "square", "geometry": {"unit": "area"}}, "applies only to a disk"),
        ({"geometry": {"control_points": NET[1:]}}, "has 35 entries"),
        ({"geometry": {"control_points": [[9, 9], *NET[1:]]}}, "control_points[1] differs from [0]"),
        (
            {"geometry": {"control_points": NET[:6] * 2 + NET[12:]}},
            "first ring round the pole at radius 0 is degenerate",
        ),
        (
            {"geometry": {"control_points": [*NET[:6], [1, 1], [2, 1], [3, 1], *NET[9:]]}},
            "angular cell 2 lie on one line",
        ),
        (
            {"geometry": {"control_points": [*NET[:-1], [1, float("nan")]]}},
            "control_points[35][1] = nan is not a number",
        ),
    ],
)
def test_bad_input_names_its_place_and_cause(change, message):
    with pytest.raises(InputError, match=re.escape(message)):
        Mesh.from_dict(DISK | change)


def test_files_of_format_1_keep_opening():
    """These files never change. Their dimensions are from the literal construction."""
    for file in sorted((ROOT / "tests/data/format-1").iterdir()):
        mesh = derham.load(file)
        if file.stem == "every-key":
            assert mesh == derham.load(file.with_suffix(".json"))
            assert (mesh.topology, mesh.boundary, mesh.levels, mesh.to_dict()["geometry"]["radii"]) == (
                "disk",
                "essential",
                3,
                "uniform",
            )
        else:
            assert mesh == derham.load(file.stem)
        assert derham.Complex(mesh).dims == Literal(mesh.to_dict()).dims()


def test_finer_breakpoints_in_doubles_meet_the_coarser_ones():
    mesh = Mesh("square", 2, [10, 3]).refine(cells=[[0, 0]], breakpoints=[np.linspace(0, 1, 21), np.arange(7) / 6])
    assert mesh.active_cells(1).tolist() == [[0, 0], [1, 0], [0, 1], [1, 1]]
    assert mesh.to_dict()["refine"][0]["breakpoints"][1][2] == "1/3"


def test_a_pole_may_be_off_by_rounding():
    theta, phi = np.meshgrid(np.arange(6) * np.pi / 3, np.linspace(0, np.pi, 6))
    height = np.cos(phi[[0, 0, 2, 3, 5, 5]])
    points = np.dstack([np.sin(phi) * np.cos(theta), np.sin(phi) * np.sin(theta), height]).reshape(-1, 3)
    assert len(set(points[-6:, 0])) > 1
    assert derham.check(Mesh("sphere", 2, [6, 4], geometry={"control_points": points})).betti == (1, 0, 1)
