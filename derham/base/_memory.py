"""How much memory a job may still take."""

from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

# For versions 2 and 1 of Linux's control groups: the folder, the files of the limit and of the use, and the name in
# `memory.stat` of cached files, which count as used but give way.
_GROUPS = {
    "": ("sys/fs/cgroup", "memory.max", "memory.current", "inactive_file"),
    "memory": ("sys/fs/cgroup/memory", "memory.limit_in_bytes", "memory.usage_in_bytes", "total_inactive_file"),
}


def room_in_groups(root: Path = Path("/")) -> Iterator[int]:
    """What is left under the limit of this process's control group, and of each above it, such as a Slurm job's."""
    lines = ["0::/", "0:memory:/"]  # a container may see its own group as the root
    with suppress(OSError):
        lines += (root / "proc/self/cgroup").read_text().splitlines()
    for _, controllers, path in (line.split(":", 2) for line in lines):
        for top, limit, use, cached in (_GROUPS[name] for name in controllers.split(",") if name in _GROUPS):
            own = Path(path.lstrip("/"))
            for folder in (root / top / group for group in (own, *own.parents)):
                with suppress(OSError, ValueError):
                    room = int((folder / limit).read_text())
                    with suppress(OSError, ValueError):
                        counts = dict(line.split() for line in (folder / "memory.stat").read_text().splitlines())
                        room -= int((folder / use).read_text()) - int(counts.get(cached, 0))
                    yield room


def available_bytes() -> float:
    """The free memory, within any limit on this process or its control groups."""
    import psutil

    room = [psutil.virtual_memory().available, *room_in_groups()]
    if hasattr(psutil, "RLIMIT_AS") and (limit := psutil.Process().rlimit(psutil.RLIMIT_AS)[0]) > 0:
        room.append(limit - psutil.Process().memory_info().vms)
    return float(max(min(room), 0))
