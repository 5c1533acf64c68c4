"""The speed of the page of `derham explore`."""

import json
import warnings
from functools import partial

import numpy as np

from benchmarks.meshes import band_spec, cut_spec, scattered_spec, shell_spec
from benchmarks.timing import HEADER, best, ratio_row
from derham import Mesh, check, load
from derham.explore import Session
from derham.report import markdown_table


def _click(mesh: Mesh, rounds: int) -> list[float]:
    """The seconds of the answer to a click, and of a check of the mesh that the click makes."""
    session = Session()
    session.open("mesh", mesh)
    scene = session.answer({"action": "start"})["scene"]
    cut = scene["slice"] and {key: scene["slice"][key] for key in ("patch", "normal", "position")}
    point = [cut["patch"], 0.07, 0.93, cut["position"]] if cut else [0, 0.07, 0.93]
    request = {"action": "paint", "value": {"points": [point], "brush": "support"}, "view": {"slice": cut}}
    made = []

    def click() -> None:
        json.dumps(session.answer(request | {"revision": session.history.revision, "frame": scene["key"]}))
        made.append(session.history.present.mesh)
        session.history.undo()

    seconds = best(click, lambda: check(made[-1]), rounds=rounds)
    if made[-1].split_count <= mesh.split_count:
        raise RuntimeError("the click split nothing")
    return seconds


def clicks() -> str:
    meshes = {f"`{name}`": partial(load, name) for name in ("seam-disk", "levels-cancel", "cube-broken")} | {
        "a band on a disk": lambda: Mesh(**band_spec("disk", 96, 3)),
        "a band as 64 patches": lambda: Mesh(**cut_spec(band_spec("square", 64, 3), 8)),
        "scattered supports on a disk": lambda: Mesh(**scattered_spec("disk", 256)),
        "the same on a square, in the simplified space": lambda: Mesh(
            **scattered_spec("square", 48), space="simplified"
        ),
        "scattered single cells": lambda: Mesh("square", 3, 256).refine(
            cells=np.argwhere(np.random.default_rng(0).random((256, 256)) < 0.17)
        ),
        "a shell in a cube": lambda: Mesh(**shell_spec("cube", 24, 2)),
        "an unrefined square": lambda: Mesh("square", 3, 320),
    }
    rows = []
    for name, make in meshes.items():
        count = (mesh := make()).cell_count
        with warnings.catch_warnings(action="ignore"):
            answer, checking = _click(mesh, 25 if count < 3_000 else 3)
        rows.append(ratio_row(f"A click on {name}, of {count:,} cells", answer, checking, 2))
    return f"""## A click in `derham explore`

From the request to the JSON of the answer, with the new mesh, its verdict, its cells and its marks, against `check` of that mesh.
The browser's drawing is not counted, nor is what the page asks for afterwards: the 3D view, and the marks in the simplified
space. Only witnesses find those, which can take thirty times as long as the check.

{markdown_table(HEADER, rows)}"""
