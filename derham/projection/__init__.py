"""Users' forms as fields of a complex: the L² projection, and one that commutes with d."""

from derham.projection._projection import project

__all__: list[str] = []
