"""The requests of the page, and their answers. Nothing here knows of HTTP."""

from __future__ import annotations

import base64
import pprint
import warnings
from collections.abc import Callable
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from derham.base import InputError, expect, inputs, limits, warn
from derham.domain import Layout
from derham.explore._brush import Stroke
from derham.explore._domain import Domain
from derham.explore._history import History, Source, Version
from derham.explore._scene import GOALS, VIEW_KEYS, Scene
from derham.explore._space import in_space, plotly_script
from derham.io import EXAMPLES, MESH_SUFFIXES, examples, load, save, write_vtu
from derham.mesh import Mesh
from derham.report import PICTURE_SUFFIXES, plot, plot_field, save_figure
from derham.schema import Resolution, read_layout, with_boundary

Answer = dict[str, Any]
_MESHES = (*MESH_SUFFIXES, ".vtu")


def python_code(mesh: Mesh) -> str:
    arguments = [
        f"    {key}="
        + pprint.pformat(value, width=90, compact=True, sort_dicts=False).replace("\n", "\n     " + " " * len(key))
        for key, value in mesh.to_dict().items()
        if key != "format"
    ]
    return "import derham\n\nmesh = derham.Mesh(\n" + ",\n".join(arguments) + ",\n)\n"


def _example(name: Any, limit: int) -> Version:
    """Only a bundled one: a request never names a file."""
    name = inputs.choice(name, "example", examples())
    return Version.of(Source(name), load(EXAMPLES / f"{name}.json", max_functions=limit))


class Session:
    """One user's history. A request that fails leaves it as it was."""

    def __init__(self, output: str | None = None, limit: int = limits.FUNCTIONS, max_gap: float = 0) -> None:
        self.history, self.output, self.limit, self.max_gap = History(), output, limit, max_gap

    def open(self, name: str, mesh: Mesh) -> None:
        self.history.add(Version.of(Source(name), mesh))
        self.history.store(name, mesh)

    def answer(self, given: Any) -> Answer:
        """A request names an `action` with its `value`, the `view`, and the page's `revision` and `frame`."""
        request = inputs.table(given, "request", ("action", "value", "view", "revision", "frame"))
        action, value = inputs.choice(request.get("action"), "action", _ACTIONS), request.get("value")
        if action not in _ANY_TIME and request.get("revision") != self.history.revision:
            raise InputError("the mesh was changed in another window; this one now shows it")
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", UserWarning)
            answer = _ACTIONS[action](self, value, request)
        return answer | {"notes": list(dict.fromkeys(str(note.message) for note in caught))}

    def _scene(self, request: Answer) -> Scene:
        return Scene.read(self.history.present, request.get("view", {}))

    def _state(self, scene: Answer | None) -> Answer:
        history = self.history
        return {
            "scene": scene,
            "revision": history.revision,
            "undo": len(history.past) > 1,
            "redo": bool(history.future),
            "unsaved": bool(history.past) and history.present.mesh not in history.stored.values(),
            "output": self.output,
        }

    def _move(self, version: Version, request: Answer, move: Callable[[], None]) -> Answer:
        """The history moves only once the new scene is made. Of the view, the slice stays on the same mesh."""
        view = inputs.table(request.get("view", {}), "view", VIEW_KEYS)
        same = self.history.past and self.history.present.source is version.source
        scene = Scene.read(version, {"slice": view.get("slice") if same else None}, True).shown(request.get("frame"))
        move()
        return self._state(scene)

    def _change(self, mesh: Mesh, request: Answer, unchanged: str, domain: Domain | None = None) -> Answer:
        present = self.history.present
        if mesh == present.mesh:
            warn(unchanged)
            return self._move(present, request, lambda: None)
        version = Version.of(present.source, mesh, domain or present.domain)
        return self._move(version, request, lambda: self.history.add(version))

    def show(self, _: Any, request: Answer) -> Answer:
        return self._state(self._scene(request).shown(request.get("frame")))

    def start(self, _: Any, request: Answer) -> Answer:
        scene = self._scene({}).shown() if self.history.past else None
        fixed = {"examples": examples(), "meshes": _MESHES, "pictures": PICTURE_SUFFIXES}
        return self._state(scene) | fixed | {"plotly": plotly_script() is not None}

    def thumbnail(self, name: Any, _: Answer) -> Answer:
        return Scene.read(_example(name, limits.FUNCTIONS), {}).shown()

    def example(self, name: Any, request: Answer) -> Answer:
        version = _example(name, self.limit)

        def opened() -> None:
            self.history.store(EXAMPLES / version.source.name, version.mesh)
            self.history.add(version)

        return self._move(version, {}, opened)

    def target(self, stroke: Any, request: Answer) -> Answer:
        return self._scene(request).target(Stroke.read(self.history.present.mesh, stroke))

    def paint(self, given: Any, request: Answer) -> Answer:
        stroke = Stroke.read(self.history.present.mesh, given)
        unchanged = (
            "nothing there is split" if stroke.merging else f"those cells of level {stroke.level} are split already"
        )
        return self._change(stroke.applied(self.history.present.domain.mesh), request, unchanged)

    def repair(self, goal: Any, request: Answer) -> Answer:
        repaired = self.history.present.repaired(inputs.choice(goal, "goal", GOALS))
        return self._change(repaired, request, "the mesh meets that goal already")

    def _other_splines(self, change: Callable[[Mesh], Layout], request: Answer, unchanged: str) -> Answer:
        """Levels that have been merged away are changed too, so that they can come back."""
        present = self.history.present
        mesh, first = Mesh(_layout=change(present.mesh)), present.domain.mesh
        first = Mesh(_layout=change(first)) if first.levels > mesh.levels else mesh
        return self._change(mesh, request, unchanged, Domain(first))

    def degree(self, degree: Any, request: Answer) -> Answer:
        def change(mesh: Mesh) -> Layout:
            return read_layout(mesh.to_dict(), mesh.limit, Resolution(degree=degree), self.max_gap)

        return self._other_splines(change, request, "that is the degree already")

    def essential(self, sides: Any, request: Answer) -> Answer:
        def change(mesh: Mesh) -> Layout:
            return with_boundary(mesh.parts, sides, [None] * len(mesh.patches))

        expect(sides, list | str, "the essential sides", "a list, or a word for all")
        return self._other_splines(change, request, "those are the essential sides already")

    def undo(self, _: Any, request: Answer) -> Answer:
        return self._move([self.history.present, *self.history.past[-2:-1]][-1], request, self.history.undo)

    def redo(self, _: Any, request: Answer) -> Answer:
        return self._move([self.history.present, *self.history.future][-1], request, self.history.redo)

    def space(self, _: Any, request: Answer) -> Answer:
        if not self.history.present.domain.in_space:
            raise InputError("this mesh lies in the plane")
        return in_space(self._scene(request))

    def python(self, *_: Any) -> Answer:
        return {"code": python_code(self.history.present.mesh)}

    def save(self, *_: Any) -> Answer:
        if self.output is None:
            raise InputError("no file was named by -o; download the mesh instead")
        save(self.history.present.mesh, self.output)
        self.history.store(self.output, self.history.present.mesh)
        return self._state(None)

    def download(self, suffix: Any, request: Answer) -> Answer:
        """The writers take a path, so the file passes through a folder that is gone before the answer leaves."""
        suffix, scene = inputs.choice(suffix, "format", (*_MESHES, *PICTURE_SUFFIXES)), self._scene(request)
        with TemporaryDirectory() as folder:
            path = Path(folder, f"mesh{suffix}")
            try:
                _write(scene, path)
            except InputError as error:
                raise InputError(str(error).replace(str(path), suffix)) from None
            return {"data": base64.b64encode(path.read_bytes()).decode()}


def _write(scene: Scene, path: Path) -> None:
    if path.suffix not in PICTURE_SUFFIXES:
        (write_vtu if path.suffix == ".vtu" else save)(scene.mesh, path)
    elif scene.field is not None:
        save_figure(plot_field(scene.version.spurious_field(scene.field), title=scene.version.source.name), path)
    else:
        repaired = scene.version.repaired(scene.goal) if scene.goal else None
        save_figure(plot(scene.mesh, repaired=repaired, title=scene.version.source.name), path)


_ANY_TIME = ("start", "thumbnail", "example")  # the others mean the mesh that the page shows
_ACTIONS: dict[str, Callable[[Session, Any, Answer], Answer]] = {
    name: getattr(Session, name)
    for name in (
        *_ANY_TIME,
        *("show", "target", "space", "python", "download", "save"),
        *("paint", "repair", "degree", "essential", "undo", "redo"),
    )
}
