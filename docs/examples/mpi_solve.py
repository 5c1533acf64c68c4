"""Magnetostatics under MPI, with PETSc: mpiexec -n 2 python mpi_solve.py [--cells N] [--only-assemble]

    curl curl A = J  in a locally refined cube,    B = curl A,    A × n = 0  on its walls.

Every rank makes the same mesh and the same gauge, which is cheap, and assembles only its share of the cells. PETSc adds
the shares up, and MUMPS factorises the sum. This needs petsc4py, on a PETSc that has MUMPS.

The check: B agrees to 1e-8 with that of derham's Hodge solver, which the first rank runs alone. Leave that out of a
run that one machine cannot hold.
"""

import resource
from argparse import ArgumentParser

import numpy as np
from petsc4py import PETSc

import derham
from derham import numeric, report

CURRENT = "z * (1/2 - y); z * (x - 1/2); 0"  # it has no divergence, and the Gauss rule integrates it exactly


def refined_cube(cells):
    mesh = derham.Mesh("cube", 2, cells, boundary="essential")
    return derham.Complex(mesh.refine(boxes=[[0, 0, cells // 2, cells // 2, cells // 2, cells]]))


def assemble(forms, kept, world):
    """The gauged matrix and the load, spread over the ranks."""
    part = world.rank, world.size
    share = numeric.stiffness(forms, 1, part=part)
    own = np.flatnonzero(share.diagonal()[kept]).astype(PETSc.IntType)  # the unknowns on this rank's cells
    share = share[kept[own]][:, kept[own]].sorted_indices()
    csr = share.indptr.astype(PETSc.IntType), share.indices.astype(PETSc.IntType), share.data

    shares, numbering = PETSc.Mat().create(world), PETSc.LGMap().create(own, comm=world)
    shares.setSizes(len(kept))
    shares.setType("is")  # PETSc's type for a sum of one matrix from each rank
    shares.setLGMap(numbering, numbering)
    shares.setISLocalMat(PETSc.Mat().createAIJWithArrays(share.shape, csr, comm=PETSc.COMM_SELF))
    shares.assemble()
    matrix = shares.convert("aij", PETSc.Mat())

    load = matrix.createVecLeft()
    load.setValues(own, numeric.load(forms, 1, CURRENT, part=part)[kept[own]], addv=True)
    load.assemble()
    return matrix, load


def main(cells=8, only_assemble=False, picture="mpi_solve.png"):
    world, forms = PETSc.COMM_WORLD, refined_cube(cells)
    kept = derham.gauge(forms, 1)
    matrix, load = assemble(forms, kept, world)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20  # Linux counts in KiB
    print(f"Rank {world.rank} has assembled its share of {len(kept):,} unknowns in {peak:.2f} GiB")
    if only_assemble:
        return

    solver, solution = PETSc.KSP().create(world), matrix.createVecRight()
    solver.setOperators(matrix)
    solver.setType("preonly")
    solver.getPC().setType("cholesky")
    solver.getPC().setFactorSolverType("mumps")
    solver.solve(load, solution)
    assert solver.getConvergedReason() > 0

    gather, whole = PETSc.Scatter.toZero(solution)
    gather.scatter(solution, whole)
    if world.rank == 0:
        A = np.zeros(forms.dims[1])
        A[kept] = whole.array
        B = numeric.Field(forms, 1, A).d()
        apart = (B - numeric.solve_hodge(forms, 1, forcing=CURRENT).u.d()).norm() / B.norm()
        print(f"B is {apart:.0e} from the Hodge solver's")
        assert apart < 1e-8
        report.save_figure(report.plot_field(B, title=f"Solved on {world.size} ranks"), picture, dpi=80)


if __name__ == "__main__":
    parser = ArgumentParser()
    parser.add_argument("--cells", type=int, default=8)
    parser.add_argument("--only-assemble", action="store_true")
    main(**vars(parser.parse_args()))
