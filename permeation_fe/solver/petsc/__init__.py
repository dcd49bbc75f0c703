"""The `petsc` engine: DOLFINx assembles, and PETSc solves, in any dimension and on any ranks."""

import os

import mpi4py

from permeation_fe.solver.parallel import launched_size

_lone_task = "PMIX_RANK" in os.environ and launched_size() == 1

# On some hosts UCX probes devices that it may not use, and MPI then fails to start. A job that
# spans hosts is left to choose for itself.
if _lone_task or (
    os.environ.get("PMI_SIZE") == os.environ.get("MPI_LOCALNRANKS")
    and "PMIX_RANK" not in os.environ
):
    os.environ.setdefault("UCX_TLS", "self,sm,tcp")

if _lone_task:
    mpi4py.rc(initialize=False, finalize=True)

from mpi4py import MPI  # noqa: E402  (it has to come before DOLFINx and petsc4py)

if _lone_task and not MPI.Is_initialized():
    # MPICH ends the process if it sees a PMIx launcher that it was not built for. One task needs
    # no launcher, though Open MPI under srun insists on its own.
    if MPI.get_vendor()[0] == "MPICH":
        for _name in [name for name in os.environ if name.startswith("PMIX_")]:
            del os.environ[_name]
    MPI.Init_thread()
