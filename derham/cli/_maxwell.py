"""`derham solve maxwell`."""

from __future__ import annotations

from argparse import Namespace
from typing import TYPE_CHECKING, Any

from derham.base import InputError, naming
from derham.cli._common import needs, tell, warn, whole
from derham.cli._solve import add_adaptivity, finish, given, numbered, prepare, problem
from derham.mesh import Mesh
from derham.report import plain_table, printable, sure_digits
from derham.topology import counted

if TYPE_CHECKING:
    from derham.solvers import AdaptiveStep, MaxwellSolution

_KEYS = ("wavenumbers", "spurious_harmonics", "dofs", "harmonics", "error_estimates", "solver", "iterations")


def register(problems: Any) -> None:
    parser = problem(problems, "maxwell", run_maxwell)
    add_adaptivity(parser, "0.5")
    parser.add_argument("--count", type=whole(1), default=10, metavar="N", help="how many wavenumbers (default: 10)")
    parser.add_argument("--near", type=float, metavar="K", help="find those nearest K (default: the lowest)")
    parser.add_argument("--estimate", action="store_true", help="estimate the errors, and print only the right digits")
    one = parser.add_mutually_exclusive_group()
    one.add_argument("--mode", type=whole(1), metavar="N", help="the mode to plot, from 1 (default: 1)")
    one.add_argument("--harmonic", type=whole(1), metavar="N", help="plot this mode of wavenumber zero instead, from 1")
    one.add_argument("--spurious", type=whole(1), metavar="N", help="plot this spurious harmonic instead, from 1")


def _lines(name: str, mesh: Mesh, found: MaxwellSolution) -> list[str]:
    guide = mesh.maps[0].dimension == 2 and any(map(mesh.boundary_sides, range(len(mesh.patches))))
    family = {"essential": "TE modes, ", "natural": "TM modes, "}.get(mesh.boundary, "") if guide else ""
    spurious = counted(found.spurious_harmonics, "spurious harmonic")
    lines = [f"{printable(name)}: {family}{found.dofs:,} unknowns, {spurious}"]
    if found.harmonics:
        lines.append(
            f"{counted(found.harmonics, 'TEM mode' if family else 'harmonic field')} of wavenumber 0, and then:"
        )
    if found.error_estimates is None:
        rows = [[n, sure_digits(value, 1e-16)] for n, value in enumerate(found.wavenumbers, 1)]
        hint = "These are the mesh's own values; --estimate says how many digits hold for the domain."
        return [*lines, plain_table([["mode", "wavenumber"], *rows]), hint]
    pairs = enumerate(zip(found.wavenumbers, found.error_estimates, strict=True), 1)
    rows = [[n, sure_digits(value, error) or "?", f"{error:.0e}" if error < 1 else "?"] for n, (value, error) in pairs]
    return [*lines, plain_table([["mode", "wavenumber", "relative error before rounding"], *rows])]


def run_maxwell(arguments: Namespace) -> int:
    """The wavenumbers of a cavity or a guide, the lowest or those near a target, optionally with adaptivity."""
    needs(arguments, "plot", "mode", "harmonic", "spurious")
    if (arguments.mode or 1) > arguments.count:
        raise InputError(f"--mode {arguments.mode} is beyond --count {arguments.count}")
    forms, options = prepare(arguments)
    options |= given(arguments, "near")
    from derham import numeric

    def progress(step: AdaptiveStep) -> None:
        tell(f"step {step.step} of {arguments.adapt}: {step.dofs:,} unknowns, residual estimate {step.estimate:.1e}")

    more, spurious = {}, []
    with naming(arguments.mesh):
        if arguments.adapt is None:
            found = numeric.solve_maxwell(forms, arguments.count, estimate=arguments.estimate, **options)
        else:
            run = numeric.adapt_maxwell(forms, arguments.count, arguments.adapt, **options, progress=progress)
            found, of_a_step = run.solution, ("dofs", "wavenumbers", "error_estimates")
            more["history"] = [{key: getattr(step, key) for key in of_a_step} for step in run.history]
        forms = found.modes[0].forms
        if found.spurious_harmonics > 0 and (arguments.spurious or arguments.vtu):
            options = given(arguments, "points", "solver", "epsilon", "mu")
            spurious = list(numeric.harmonic_forms(forms, 1, spurious=True, **options))
    if found.spurious_harmonics:
        count = counted(found.spurious_harmonics, "spurious harmonic")
        warn(f"{arguments.mesh} is not exact: it has {count} of wavenumber zero; mend it with `derham repair`")
    record = {key: getattr(found, key) for key in _KEYS} | more
    fields = numbered(mode=found.modes, harmonic=found.harmonic_modes, spurious_harmonic=spurious)
    chosen = {"spurious_harmonic": arguments.spurious, "harmonic": arguments.harmonic, "mode": arguments.mode or 1}
    plotted = next(f"{kind}_{n}" for kind, n in chosen.items() if n)
    return finish(arguments, forms.mesh, record, _lines(arguments.mesh, forms.mesh, found), fields, plotted)
