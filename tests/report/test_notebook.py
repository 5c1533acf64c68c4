"""What Jupyter gets from `_repr_html_`."""

import base64
import io
import re

from matplotlib.image import imread

import derham
from derham import Mesh, numeric
from derham.report import plot


def shown(value):
    """The rows of the tables, and the sizes of the pictures in pixels."""
    html = value._repr_html_()
    rows = [re.findall(r"<t[dh]\b[^>]*>(.*?)</t", row, re.S) for row in re.findall(r"<tr>(.*?)</tr>", html, re.S)]
    images = [imread(io.BytesIO(base64.b64decode(data))) for data in re.findall(r'base64,([^"]*)', html)]
    assert len(html) < 500_000
    return rows, [image.shape[:2] for image in images if image.std() > 0]


def test_a_mesh_is_one_row_of_panels_or_else_a_table():
    assert shown(derham.load("seam-disk")) == shown(derham.load("cube-broken")) == ([], [(432, 768)])
    large = Mesh("square", 2, 1000).refine(cells=[[0, 0]])
    assert shown(large) == ([["Level", "Active cells"], ["0", "999,999"], ["1", "4"]], [])
    assert shown(derham.Complex(Mesh("square", 2, 3)))[0][-1] == ["All", "25", "40", "16"]
    assert plot(Mesh("square", 2, 1))._repr_png_().startswith(b"\x89PNG")


def test_a_verdict_with_many_faults_stays_short():
    islands = [[i, j] for i in range(2, 60, 4) for j in range(2, 60, 4)]
    rows, images = shown(derham.check(Mesh("square", 2, 61).refine(cells=islands)))
    assert (rows[3], len(rows), images) == (["Betti number", "1", "0", "225"], 18, [])


def test_solutions_show_their_numbers_and_a_field():
    """The lowest wavenumber of the unit square is π."""
    rows, images = shown(numeric.solve_maxwell(Mesh("square", 3, 6, boundary="essential"), 20))
    assert (rows[1][1][:5], len(rows), len(images)) == ("3.141", 13, 1)
    rows, images = shown(numeric.adapt(Mesh("square", 2, 2), 0, 1, solution="sin(3*x)"))
    assert ([row[:2] for row in rows[:2]], len(images)) == ([["Step", "Unknowns"], ["0", "16"]], 1)
    large = derham.Complex(Mesh("square", 1, 200))
    assert shown(numeric.Field(large, 0, [-2] * 201**2)) == ([["Coefficients", "Largest in size"], ["40,401", "2"]], [])
