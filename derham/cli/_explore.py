"""`derham explore`."""

from __future__ import annotations

import re
import signal
import threading
from argparse import Namespace
from contextlib import suppress
from itertools import count
from pathlib import Path, PurePath
from typing import Any

from derham.base import InputError, naming
from derham.cli._common import FINE, MESH_HELP, OF_MESHES, command, read, say, tell, whole
from derham.io import check_savable, save
from derham.mesh import Mesh


def register(commands: Any) -> None:
    parser = command(commands, "explore", run_explore)
    parser.add_argument("mesh", nargs="?", metavar="MESH", help=f"{MESH_HELP}; without it, a gallery of the examples")
    parser.add_argument("-o", "--output", metavar="OUT", help="the file that the page's Save button writes")
    parser.add_argument("--port", type=whole(0), default=0, metavar="N", help="listen here (default: any free port)")
    parser.add_argument("--no-browser", action="store_true", help="only print the address")


def _kept(name: str, mesh: Mesh) -> Path:
    """Write a mesh to a new file in this folder, or else in a temporary one."""
    from tempfile import mkdtemp

    stem = re.sub(r"[^\w-]+", "-", PurePath(name).stem).strip("-")[:80] or "mesh"
    paths = (Path(f"{stem}-unsaved{f'-{n}' * (n > 1)}.json") for n in count(1))
    path = next(path for path in paths if not (path.exists() or path.is_symlink()))
    try:
        save(mesh, path)
    except InputError:
        save(mesh, path := Path(mkdtemp(prefix="derham-")) / path)
    return path.absolute()


def run_explore(arguments: Namespace) -> int:
    """Edit a mesh in the browser, and see its verdict follow."""
    import webbrowser

    from derham.explore import Server, Session

    if arguments.mesh is None and (option := next((name for name in OF_MESHES if getattr(arguments, name)), None)):
        raise InputError(f"--{option.replace('_', '-')} says how to read a MESH, and none is given")
    session = Session(arguments.output, arguments.max_functions, arguments.max_gap)
    if arguments.mesh is not None:
        mesh = read(arguments, arguments.mesh)
        with naming(arguments.mesh):
            session.open(arguments.mesh, mesh)
    if arguments.output is not None:
        check_savable(mesh if arguments.mesh else Mesh("square", 2, 2), arguments.output)
    if hasattr(signal, "SIGHUP") and threading.current_thread() is threading.main_thread():
        signal.signal(signal.SIGHUP, signal.default_int_handler)  # closing the terminal loses no edit either
    with Server(session, arguments.port) as server, suppress(KeyboardInterrupt):
        say(arguments, {"address": server.address}, server.address)
        tell("Ctrl-C stops the server, and keeps any edits that are not saved.")
        if not arguments.no_browser:  # a browser may not return until it is closed
            threading.Thread(target=webbrowser.open, args=[server.address], daemon=True).start()
        server.serve_forever()
    kept = [(name, _kept(name, mesh)) for name, mesh in session.history.unsaved()]
    for name, path in kept:  # only now, since the terminal may be gone
        tell(f"The unsaved edits of {name} are kept in {path}")
    return FINE
