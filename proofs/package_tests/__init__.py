"""Tests of the package against the claims, on finitely many meshes or degrees. None of them is part of a proof."""
