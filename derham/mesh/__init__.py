"""The immutable hierarchy of refined cells."""

from derham.mesh._mesh import Mesh

__all__ = ["Mesh"]
