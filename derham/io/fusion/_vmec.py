"""A stellarator's `wout` file from VMEC, as a solid torus."""

import io
from typing import Any

import numpy as np

from derham.algebra import Array
from derham.base import InputError, limits, warn
from derham.domain import check_size
from derham.geometry import Map, Toroid, repeated
from derham.io.fusion._fit import MOST_NUMBERS, level_0, tell_fit
from derham.schema import Resolution

_MODES = 10_000  # the limit on their count, and on m and n


def is_wout(data: bytes, suffix: str) -> bool:
    return data[:4] in (b"CDF\x01", b"CDF\x02", b"CDF\x05") or (data.startswith(b"\x89HDF") and suffix == ".nc")


class _ReadOnce(io.BytesIO):
    """A damaged header may point many variables at the same bytes, and scipy would copy them for each."""

    def __init__(self, data: bytes) -> None:
        super().__init__(data)
        self.taken = np.zeros(len(data), dtype=bool)

    def read(self, size: int | None = -1) -> bytes:
        start, data = self.tell(), super().read(size)
        if self.taken[start : start + len(data)].any():
            raise ValueError("its variables overlap")
        self.taken[start : start + len(data)] = True
        return data


def _variables(data: bytes) -> dict[str, Array]:
    from scipy.io import netcdf_file

    if data[:4] not in (b"CDF\x01", b"CDF\x02"):
        raise InputError("this is not classic netCDF; convert it with `nccopy -k classic`")
    try:
        with netcdf_file(_ReadOnce(data), mmap=False) as file:
            return {name: variable.data for name, variable in file.variables.items()}
    except (ValueError, TypeError, LookupError, OverflowError, AttributeError, SyntaxError):
        raise InputError("the netCDF file is damaged or cut off") from None


def _numbers(variables: dict[str, Array], name: str, axes: int, shape: tuple[int, ...] | None = None) -> Array:
    if name not in variables:
        raise InputError(f"there is no variable {name!r}, so this is not the wout file of a VMEC run")
    array = variables[name]
    if array.dtype.kind not in "if" or array.ndim != axes or shape not in (None, array.shape):
        raise InputError(
            f"{name} must be numbers of shape {shape or f'({axes} axes)'}, not {array.dtype} of {array.shape}"
        )
    if array.size > MOST_NUMBERS:
        raise InputError(f"{name} has {array.size:,} entries, above the limit of {MOST_NUMBERS:,}")
    if not (abs(array) < 1e30).all():
        raise InputError(f"{name} has entries that are unset or not finite; the VMEC run may have failed")
    return array.astype(float)


def _toroid(variables: dict[str, Array]) -> Toroid:
    surfaces, modes = shape = _numbers(variables, "rmnc", 2).shape
    if surfaces < 3 or not 0 < modes <= _MODES:
        raise InputError(f"rmnc has {surfaces} surfaces and {modes} modes; it needs at least 3, and 1 to {_MODES:,}")
    m, n = (_numbers(variables, name, 1, (modes,)) for name in ("xm", "xn"))
    if (np.hstack([m, n]) % 1).any() or abs(np.hstack([m, n])).max() > _MODES:
        raise InputError(f"xm and xn must be whole numbers up to {_MODES:,}")
    if len(np.unique(m + 1j * n)) < modes:
        raise InputError("xm and xn list a mode twice; the file may be damaged")
    flag = "lasym__logical__"
    asymmetric = _numbers(variables, flag, 0) if flag in variables else "rmns" in variables
    rmnc, zmns = (_numbers(variables, name, 2, shape) for name in ("rmnc", "zmns"))
    rmns, zmnc = (_numbers(variables, name, 2, shape) if asymmetric else 0 for name in ("rmns", "zmnc"))
    return Toroid(m, n, np.stack([rmnc - 1j * rmns, zmnc - 1j * zmns], axis=1))


def read_wout(data: bytes, resolution: Resolution, limit: int, one_period: bool = False) -> dict[str, Any]:
    variables = _variables(data)
    toroid = _toroid(variables)
    if "ier_flag" in variables and (flag := _numbers(variables, "ier_flag", 0)) not in (0, 11):
        warn(f"the VMEC run did not end normally: its ier_flag is {flag:g}")
    stated = float(_numbers(variables, "volume_p", 0)) if "volume_p" in variables else None
    if stated and abs((volume := toroid.volume()) / stated - 1) > 0.01:
        warn(f"the last surface encloses the volume {volume:.4g}, but volume_p is {stated:.4g}; check the file")
    periods = int(np.gcd.reduce(toroid.n.astype(int))) or 1
    copies = periods if one_period else 1
    spec, own = level_0("solid-torus", [16, 6, max(16, -(-48 // periods)) * periods // copies], resolution, limit)
    grid = (*own[:2], repeated(own[2], copies))
    factors = grid[0].count(0) * grid[1].count(0) + 4 * sum(knots.cells * (knots.degree + 1) for knots in grid)
    check_size(len(toroid.m) * factors, max(limit, limits.FUNCTIONS), f"the fit of {len(toroid.m):,} modes")
    net = toroid.net(grid)
    width = 2 * float(np.linalg.norm(net[:, -1] - net[:, 0], axis=-1).mean())
    if not width > 1e-9 * abs(net).max():
        raise InputError("rmnc and zmns enclose no volume; the VMEC run may have failed")
    what = f"one of {copies} periods of a solid torus" if copies > 1 else "a solid torus"
    tell_fit(spec, what, toroid.distance(Map(grid, grid, net, None, "solid-torus", False)), width)
    return spec | {"geometry": {"periods": copies, "control_points": net[: own[2].count(0)].reshape(-1, 3).tolist()}}
