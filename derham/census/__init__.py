"""A census of the refinements of base meshes. It is reached through `derham census`; all of it is private."""

__all__: list[str] = []
