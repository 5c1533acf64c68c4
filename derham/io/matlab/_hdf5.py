"""MATLAB .mat files of version 7.3, which are HDF5 with the axes of every array reversed."""

from typing import Any

import numpy as np

from derham.algebra import Array
from derham.io import hdf5
from derham.io.matlab._values import Allowance, cell, structs


class _Reader:
    def __init__(self, file: Any) -> None:
        self.file, self.allowance = file, Allowance()

    def stored(self, dataset: Any) -> Array:
        return hdf5.stored(dataset, self.allowance.spend).T

    def numbers(self, dataset: Any) -> Array:
        stored = self.stored(dataset)
        return stored["real"] + 1j * stored["imag"] if stored.dtype.names else stored

    def cells(self, dataset: Any, depth: int) -> Array:
        self.allowance.spend(64 * dataset.size)
        references = self.stored(dataset)
        return cell([self.value(self.file[entry], depth + 1) for entry in references.ravel("F")], references.shape)

    def value(self, node: Any, depth: int) -> Any:
        import h5py

        self.allowance.enter(depth)
        kind = node.attrs.get("MATLAB_class", b"")
        kind = kind.decode() if isinstance(kind, bytes) else str(kind)
        if kind == "function_handle" or node.attrs.get("MATLAB_object_decode") == 3:
            return None
        if isinstance(node, h5py.Group):
            return self.sparse(node) if "MATLAB_sparse" in node.attrs else self.struct(node, depth)
        if node.attrs.get("MATLAB_empty"):  # the data are its size
            shape = self.stored(node).ravel()[:32].tolist()
            return "" if kind == "char" else np.empty(0, object if kind in ("cell", "struct") else float).reshape(shape)
        if h5py.check_dtype(ref=node.dtype):
            return self.cells(node, depth)
        if kind == "char":
            return self.stored(node).astype("<u2").tobytes().decode("utf-16-le", errors="replace")
        return self.numbers(node)

    def struct(self, group: Any, depth: int) -> Any:
        """In an array of structs each field is a list of references with no class of its own."""
        members = hdf5.members(group)
        if members and not any("MATLAB_class" in member.attrs for member in members.values()):
            fields = {name: self.cells(member, depth) for name, member in members.items()}
            return structs(fields, next(iter(fields.values())).shape)
        return {name: self.value(member, depth + 1) for name, member in members.items()}

    def sparse(self, group: Any) -> Any:
        from scipy.sparse import csc_array

        parts = {name: self.numbers(member).ravel() for name, member in hdf5.members(group).items()}
        rows, starts = (parts.get(name, np.zeros(0)).astype(np.int64) for name in ("ir", "jc"))
        shape = (int(group.attrs["MATLAB_sparse"]), len(starts) - 1)
        matrix = csc_array((parts.get("data", np.zeros(0)), rows, starts), shape=shape)
        matrix.check_format()
        return matrix


def variables(data: bytes) -> dict[str, Any]:
    with hdf5.opened(data, "the version 7.3 file") as file:
        reader = _Reader(file)
        return {name: reader.value(member, 0) for name, member in hdf5.members(file).items()}
