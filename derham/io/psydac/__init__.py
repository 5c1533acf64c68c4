"""Psydac's HDF5 geometry files."""

from derham.io.psydac._reading import describe, is_geometry
