"""Loading and saving meshes in every format."""

import gzip
import os
import warnings
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from derham import base
from derham.base import InputError, PathLike, inputs, limits, warn
from derham.geometry import map_of, surface_warnings
from derham.io import fusion, native
from derham.io.foreign import as_topology, without, without_keys
from derham.mesh import Mesh
from derham.schema import Resolution, beyond_format_2, read_layout

EXAMPLES = Path(__file__).parent / "examples"
OCTAVE = Path(__file__).parent / "octave"
MESH_SUFFIXES = (".json", ".toml", ".xml", ".xml.gz", ".mat", ".g2")  # that `save` writes
_NATIVE: dict[str, Callable[[Any], str]] = {".json": native.json_text, ".toml": native.toml_text, "": native.json_text}


def examples() -> dict[str, str]:
    """The names of the bundled meshes, each with what it shows."""
    return dict(native.parse_json((EXAMPLES / "index.json").read_text(encoding="utf-8")))


def example_name(text: str) -> str:
    return inputs.normal_word(text).replace("_", "-")


def _find(source: PathLike) -> Path:
    name = os.fspath(source)
    if os.path.exists(name) and not os.path.isdir(name):
        return Path(name)
    if (example := example_name(name)) in examples():
        return EXAMPLES / f"{example}.json"
    if os.path.isdir(name):
        raise InputError("this is a folder; name the mesh files in it")
    hint = inputs.suggestion(Path(name).stem, examples())
    hint = hint if hint.endswith("?") else "`derham examples` lists the examples"
    raise InputError(f"no such file or example; {hint}")


def _foreign(data: bytes, suffix: str, limit: int) -> dict[str, Any] | None:
    """The description in another tool's file. The content decides; the suffix only settles doubt."""
    if suffix == ".json" and data.startswith(b"{"):  # the commonest file need not wait for these imports
        return None
    from derham.io import geopdes, gismo, gotools, matlab, psydac

    if psydac.is_geometry(data, suffix):
        return psydac.describe(data, limit)
    if suffix == ".mat" or matlab.is_mat(data):
        return geopdes.describe(matlab.variables(data), limit)
    if suffix == ".npz" or (text := base.decode(data)).lstrip("% \n").lower().startswith("matrixmarket"):
        raise InputError("this is a matrix and not a mesh; give it to `derham check --matrices`")
    if suffix == ".xml" or text.lstrip().startswith("<"):
        return gismo.parse(text, limit)
    if gotools.is_g2(text, suffix):
        return gotools.parse(text, limit)
    if not text.lstrip().startswith("{") and geopdes.is_geometry_text(text):
        return geopdes.describe(geopdes.text_variables(text, limit), limit)
    return None


class _Options(NamedTuple):
    """Those of `load`."""

    given: dict[str, str]  # keys that replace the file's
    resolution: Resolution
    one_period: bool
    max_gap: float
    limit: int

    def built(self, spec: Any) -> Mesh:
        if self.one_period:
            warn("only a VMEC file can be read as one period, so this is read as it is")
        spec = without(spec, self.given) | self.given if isinstance(spec, dict) else spec
        return Mesh(_layout=read_layout(spec, self.limit, self.resolution, self.max_gap))

    def built_foreign(self, spec: dict[str, Any]) -> Mesh:
        return self.built(as_topology(spec, self.given["topology"], self.limit) if "topology" in self.given else spec)


def _read(path: Path, options: _Options) -> Mesh:
    data, suffix = base.read_unpacked(path)
    (_, resolution, one_period, _, limit), fitted = options, options._replace(resolution=Resolution())
    with base.rewording(without_keys):
        if fusion.is_wout(data, suffix):
            return fitted._replace(one_period=False).built(fusion.read_wout(data, resolution, limit, one_period))
        if fusion.is_geqdsk(data, suffix):
            return fitted.built(fusion.read_geqdsk(data, resolution, limit))
        if spec := _foreign(data, suffix, limit):
            return options.built_foreign(spec)
    mesh = options.built(native.parse(base.decode(data), suffix))
    # Only in derham's own files can a third column have been meant as weights.
    unweighted = [patch for patch in mesh.patches if patch.shape.points and not patch.shape.weights]
    for message in surface_warnings([map_of(patch) for patch in unweighted if len(patch.grids[0]) == 2]):
        warn(message)
    return mesh


def load(
    source: PathLike | Any,
    *,
    topology: str | None = None,
    boundary: str | None = None,
    degree: int | Sequence[int] | None = None,
    subdivide: int | Sequence[int] | None = None,
    elements: int | Sequence[int] | None = None,
    one_period: bool = False,
    max_gap: float = 0,
    max_functions: int = limits.FUNCTIONS,
) -> Mesh:
    """Read a mesh file (JSON, TOML, G+Smo, GeoPDEs, GoTools, Psydac, G-EQDSK or VMEC), or an example by name.

    `source` may also be a live spline of pygismo, splinepy, splipy or geomdl, or a list of them.
    `topology` and `boundary` replace the file's. Other tools' files describe a square or a cube unless told otherwise.
    `degree`, `subdivide` and `elements` change level 0, and keep the domain and what is refined. `one_period` reads
    one field period of a VMEC file. Solves accept listed interfaces with gaps of up to `max_gap` of their size.

    >>> load("seam-disk").topology, load("seam-square", topology="disk") == load("seam-disk")
    ('disk', True)
    """
    given = {key: value for key, value in (("topology", topology), ("boundary", boundary)) if value is not None}
    options = _Options(given, Resolution(degree, subdivide, elements), one_period, max_gap, max_functions)
    if not isinstance(source, str | os.PathLike):
        from derham.io import live

        with base.rewording(without_keys):
            return options.built_foreign(live.describe(source, max_functions))
    with base.reading(os.fspath(source)):
        return _read(_find(source), options)


def _format(path: PathLike) -> str:
    return base.suffix_of(path, (*MESH_SUFFIXES, ""), "mesh format")


def _contents(mesh: Mesh, suffix: str) -> bytes:
    if suffix in _NATIVE:
        return _NATIVE[suffix](mesh.to_dict()).encode()
    from derham.io import geopdes, gismo, gotools

    if what := beyond_format_2(mesh):
        raise InputError(f"a {suffix} file cannot hold {what}; write .json or .toml instead")
    if suffix == ".g2":
        return gotools.write(mesh).encode()
    if suffix == ".mat":
        return geopdes.write(mesh)
    data = gismo.write(mesh).encode()
    return gzip.compress(data, mtime=0) if suffix == ".xml.gz" else data


def save(mesh: Mesh, path: PathLike) -> None:
    """Write a mesh in the format that the suffix names: .json, .toml, .xml[.gz] (G+Smo), .mat (GeoPDEs) or .g2."""
    base.expect(mesh, Mesh, "mesh")
    suffix = _format(path)
    with base.naming(path):
        data = _contents(mesh, suffix)
    with base.replacing(path) as temporary:
        temporary.write_bytes(data)


def _try_writing(mesh: Mesh, suffix: str, steps: int) -> None:
    """Write to no file the mesh with so many more levels, each in one cell."""
    for _ in range(steps):
        finest = next(block for block in reversed(mesh.blocks) if len(block.cells.keys))
        mesh = mesh.with_cells(mesh.splits_with({finest[:2]: finest.cells.keys[:1]}))
    with warnings.catch_warnings(action="ignore"):
        _contents(mesh, suffix)


def check_savable(mesh: Mesh, path: PathLike, steps: int = 0) -> None:
    """Refuse, before the work, a file that cannot take the mesh once it has been refined in so many steps."""
    suffix = _format(path)
    base.check_writable(path)
    if suffix in _NATIVE:
        return
    with base.naming(path):
        _try_writing(mesh, suffix, min(steps, 1))
    if steps > 1:  # few runs go that deep
        try:
            _try_writing(mesh, suffix, steps)
        except InputError as error:
            warn(f"{path} cannot be written if each of the {steps} steps adds a level: {error}")
