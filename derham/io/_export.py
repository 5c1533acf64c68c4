"""Everything another code needs to work on a mesh: matrices, tables and the cells."""

import warnings
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from derham.algebra import Array, RationalMatrix, assemble
from derham.base import PathLike, check_writable, filling
from derham.complexes import Complex, bezier_extraction
from derham.domain import Block, Region, check_size, varying_degree
from derham.geometry import NOT_IN_SPACE
from derham.io._meshes import save
from derham.io._vtu import write_vtu
from derham.mesh import Mesh
from derham.topology import gauge, generators

Table = tuple[str, Array]  # the names of the columns, and the rows


def _table(mesh: Mesh, header: str, blocks: Iterable[tuple[Block, Sequence[Array]]]) -> Table:
    """Columns by block, after the block's level. A glued mesh gets its patch as the last column."""
    rows = [
        np.column_stack([0 * columns[0] + block.level, *columns, *[0 * columns[0] + block.patch] * mesh.glued])
        for block, columns in blocks
    ]
    return f"level,{header}{',patch' * mesh.glued}", np.vstack(rows)


def _extraction(forms: Complex, k: int) -> tuple[RationalMatrix, Table]:
    """The functions against the splines that are nonzero on each block's active cells, and a list of those."""
    mesh, parts, splines, count = forms.mesh, [], [], 0
    for block, (level, keys, matrix) in zip(mesh.blocks, forms.cellwise(k), strict=True):
        parts.append(matrix.terms.shifted(count).transposed())
        count += len(keys)
        for component, rows, index in level.tensor_parts(k, keys):
            splines.append((block, [0 * rows + level.kinds[k].index(component.kinds), *index]))
    header = ",".join(["component", *"ijk"[: mesh.directions]])
    return assemble((forms.dims[k], count), *parts), _table(mesh, header, splines)


def _cells(mesh: Mesh) -> Table:
    def columns(region: Region) -> list[Array]:
        index = region.indices()
        ends = [knots.position(n + end) for end in (0, 1) for knots, n in zip(region.grid, index, strict=True)]
        return [*index, *ends, *[0 * index[0] + knots.degree for knots in region.grid if varying]]

    varying = varying_degree(mesh)
    names = [*"ijk"[: mesh.directions], *(f"{letter}{end}" for end in (0, 1) for letter in "uvw"[: mesh.directions])]
    names += [f"degree_{letter}" for letter in "uvw"[: mesh.directions] if varying]
    return _table(mesh, ",".join(names), ((block, columns(block.cells)) for block in mesh.blocks))


def export(mesh: Mesh, folder: PathLike, basis: str = "thb") -> list[Path]:
    """Write the matrices of a mesh, tables of their rows and columns, and the mesh itself. Returns the files.

    docs/exchange.md describes each of them.
    """
    from scipy.io import mmwrite
    from scipy.sparse import save_npz

    from derham.assembly import mass
    from derham.io.matlab import contents
    from derham.io.matrices import exact_text

    check_writable(folder, folder=True)
    forms = Complex(mesh, basis)
    cells = _cells(mesh)
    check_size(len(cells[1]) * np.prod(np.add(mesh.degree, 1.0)) ** 2 / 4, mesh.limit, "Bezier extraction counted in")
    exact, tables = {f"d{k}": forms.d(k) for k in range(len(forms.dims) - 1)}, {"cells": cells}
    for k in range(len(forms.dims)):
        exact[f"extraction{k}"], tables[f"splines{k}"] = _extraction(forms, k)
        exact[f"bezier{k}"] = bezier_extraction(forms, k)
        exact[f"generators{k}"], exact[f"cycles{k}"] = generators(forms, k)
        if k < mesh.directions:
            tables[f"gauge{k}"] = ("function", gauge(forms, k)[:, None])
        names = (functions := forms.functions(k)).dtype.names or ()
        tables[f"functions{k}"] = (",".join(names), functions.view(np.int64).reshape(-1, len(names)))
    floats: dict[str, Any] = {name: matrix.to_scipy() for name, matrix in exact.items()}
    if mesh.topology not in NOT_IN_SPACE:
        floats |= {f"mass{k}": mass(forms, k) for k in range(len(forms.dims))}
    else:
        warnings.warn(f"a {mesh.topology} has no place in space, so there are no mass matrices", stacklevel=2)
    with filling(folder) as staging:
        for name, matrix in exact.items():
            (staging / f"{name}.exact.txt").write_text(exact_text(matrix), newline="\n")
        for name, matrix in floats.items():
            with open(staging / f"{name}.mtx", "wb") as file:  # given a path, mmwrite does not report a full disk
                mmwrite(file, matrix, symmetry="general")
            save_npz(staging / f"{name}.npz", matrix)
        for name, (header, rows) in tables.items():
            np.savetxt(staging / f"{name}.csv", rows, fmt="%.17g", delimiter=",", header=header, comments="")
        arrays = floats | {name: rows.astype(float) for name, (_, rows) in tables.items()}
        (staging / "complex.mat").write_bytes(contents(arrays))
        save(mesh, staging / "mesh.exported.json")
        write_vtu(mesh, staging / "mesh.vtu")
        return [Path(folder) / file.name for file in sorted(staging.iterdir())]
