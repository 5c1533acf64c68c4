"""Running a census: in pieces, in parallel, and from where it stopped."""

from __future__ import annotations

import hashlib
import json
import multiprocessing
import os
import queue
import signal
import threading
import time
import warnings
from collections.abc import Iterator, Sequence
from concurrent import futures
from contextlib import closing, suppress
from pathlib import Path
from typing import Any

from derham.base import InputError, write_text
from derham.census._meshes import unions
from derham.census._tally import KINDS, Tally, Task, count, merged
from derham.io import json_text
from derham.mesh import Mesh

_MOST_SAMPLES = 20_000_000
PATIENCE = 30  # seconds to wait for a cluster without workers
_RESUME = "with -o, the same command resumes the census"
Plan = list[tuple[int, Task]]  # each task with the number of its base


def _pieces(items: Sequence[int]) -> list[list[int]]:
    size = min(max(len(items) // 50, 5), 200)
    return [list(items[start : start + size]) for start in range(0, len(items), size)]


def enumeration(bases: Sequence[Mesh], supports: int | None) -> Plan:
    return [
        (n, Task(base.to_dict(), masks, None))
        for n, base in enumerate(bases)
        for masks in _pieces(unions(base, supports))
    ]


def sampling(bases: Sequence[Mesh], size: int, seed: int, levels: int, vary: bool, degrees: bool = False) -> Plan:
    if size > _MOST_SAMPLES:
        raise InputError(f"--sample {size} is above the limit of {_MOST_SAMPLES:,}; run several seeds")
    for base in bases:
        if (1 if vary else base.levels) >= levels:
            raise InputError(f"--levels {levels} leaves nothing to add to a base mesh of {base.levels}; raise it")
    return [
        (n, Task(base.to_dict(), numbers, (seed, levels, vary, degrees)))
        for n, base in enumerate(bases)
        for numbers in _pieces(range(n, size, len(bases)))
    ]


def _obey_parent() -> None:
    """In a worker: leave Ctrl-C to the parent, and do not outlive it."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def watch() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


def _locally(tasks: dict[int, Task], jobs: int) -> Iterator[tuple[int, Tally]]:
    if min(jobs, len(tasks)) <= 1:
        yield from ((number, count(task)) for number, task in tasks.items())
        return
    others = set(multiprocessing.active_children())
    with futures.ProcessPoolExecutor(jobs, multiprocessing.get_context("spawn"), _obey_parent) as pool:
        try:
            numbers = {pool.submit(count, task): number for number, task in tasks.items()}
            yield from ((numbers[future], future.result()) for future in futures.as_completed(numbers))
        except futures.BrokenExecutor:
            raise InputError(f"a worker was killed, perhaps for lack of memory; use fewer --jobs; {_RESUME}") from None
        except BaseException:
            for worker in set(multiprocessing.active_children()) - others:
                worker.terminate()
            raise


def _count_text(text: str) -> Tally:
    return count(Task(*json.loads(text)))


def _gathered(client: Any, tasks: dict[int, Task], patience: float) -> Iterator[tuple[int, Tally]]:
    """The results as they come. Dask itself would wait for ever on a cluster without workers."""
    finished: queue.SimpleQueue[tuple[int, Any]] = queue.SimpleQueue()
    waiting = {}
    for number, task in tasks.items():
        # As text, because Dask looks inside tuples and lists for tasks of its own.
        waiting[number] = client.submit(_count_text, json.dumps(task), pure=False)
        waiting[number].add_done_callback(lambda future, number=number: finished.put((number, future)))
    staffed = time.monotonic()
    while waiting:
        try:
            number, future = finished.get(timeout=0.5)
        except queue.Empty:
            if client.status != "running":
                raise ConnectionError("the connection is lost") from None
            if client.nthreads():
                staffed = time.monotonic()
                continue
            warnings.warn(f"the cluster has no workers; waiting up to {patience:g} s for one (--wait)", stacklevel=1)
            if time.monotonic() - staffed > patience:
                raise TimeoutError(f"it had no workers for {patience:g} s") from None
        else:
            yield number, future.result()
            staffed = time.monotonic()
            del waiting[number]


def _on_cluster(tasks: dict[int, Task], scheduler: str, patience: float) -> Iterator[tuple[int, Tally]]:
    try:
        from distributed import Client
    except ImportError:
        raise InputError("--scheduler needs Dask; install derham with its extra: pip install '.[dask]'") from None
    try:
        client = Client(scheduler, timeout=10)
    except (OSError, ValueError) as error:
        raise InputError(f"--scheduler {scheduler}: no Dask scheduler answers there ({error})") from None
    try:
        yield from _gathered(client, tasks, patience)
    except InputError:
        raise
    except Exception as error:  # Dask raises a dozen types, and passes on those of its workers
        cause = f"{type(error).__name__}: {str(error)[:200]}"
        raise InputError(f"--scheduler {scheduler}: the cluster did not finish ({cause}); {_RESUME}") from None
    finally:
        with suppress(Exception):  # the same again, if the cluster is gone
            client.close(timeout=2)


def _finished(folder: Path, size: int) -> dict[int, Tally]:
    """The tallies of an earlier run. One that cannot be read is simply counted again."""
    found = {}
    for number in range(size):
        try:
            found[number] = merged([json.loads((folder / f"{number}.json").read_bytes())])
        except (OSError, ValueError, KeyError, TypeError, AttributeError):
            continue
    return found


def run(
    plan: Plan,
    names: Sequence[str],
    folder: Path | None,
    jobs: int | None,
    scheduler: str | None,
    patience: float = PATIENCE,
) -> dict[str, Any]:
    """The table of a census. With a folder, each piece is kept there under a digest of the plan, and reused."""
    from tqdm import tqdm

    pieces = folder and folder / "pieces" / hashlib.sha256(json.dumps(plan).encode()).hexdigest()[:16]
    done = _finished(pieces, len(plan)) if pieces else {}
    todo = {number: task for number, (_, task) in enumerate(plan) if number not in done}
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    total = sum(len(task.items) for _, task in plan)
    results: Any = _on_cluster(todo, scheduler, patience) if scheduler else _locally(todo, jobs or cores)
    with (
        closing(results),
        tqdm(
            total=total, initial=total - sum(len(task.items) for task in todo.values()), unit=" meshes", mininterval=1
        ) as bar,
    ):
        for number, tally in results:
            done[number] = tally
            if pieces:
                write_text(pieces / f"{number}.json", json.dumps(tally))
            bar.update(len(todo[number].items))

    whole = merged(done[number] for number in range(len(plan)))
    rows = []
    for base, name in enumerate(names):
        counts = merged(done[number] for number, (owner, _) in enumerate(plan) if owner == base)["counts"]
        rows.append({"base": name, "meshes": sum(counts.values()), **counts})
    return {
        "meshes": total,
        **whole["counts"],
        "bases": rows,
        "features": dict(sorted(whole["features"].items())),
        "smallest": {kind: whole["smallest"][kind]["mesh"] for kind in KINDS if kind in whole["smallest"]},
        "counterexamples": whole["counterexamples"],
        "disagreements": whole["disagreements"],
    }


def keep(table: dict[str, Any], folder: Path) -> None:
    """Write the table and the smallest mesh of each kind."""
    write_text(folder / "census.json", json_text(table))
    for kind in KINDS:
        path = folder / f"smallest-{kind.replace('_', '-')}.json"
        if kind in table["smallest"]:
            write_text(path, json_text(table["smallest"][kind]))
        else:
            path.unlink(missing_ok=True)  # of another census
