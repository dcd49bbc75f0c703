"""What scripts/install asks of an interpreter. A check that fails exits with 1 and its reason."""

import importlib.util
import os
import platform
import shlex
import shutil
import subprocess
import sys
import sysconfig
import tempfile
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
LOAN = "zz_borrowed_dolfinx.pth"  # read last, so that the environment's own packages win


def makes_venv() -> None:
    """An environment can be made from this Python."""
    if not importlib.util.find_spec("ensurepip"):
        sys.exit(f"Passing over {sys.executable}: it lacks ensurepip.")


def takes_wheel() -> None:
    """The `wheels` extra has a DOLFINx for this Python, which can also compile its forms."""
    library, version = platform.libc_ver()
    recent = library == "glibc" and tuple(map(int, version.split(".")[:2])) >= (2, 34)
    stable_abi = sys.version_info >= (3, 12) and "t" not in sys.abiflags
    if not (recent and stable_abi and sysconfig.get_platform() == "linux-x86_64"):
        sys.exit(1)
    makes_venv()
    compiler = os.environ.get("CC") or sysconfig.get_config_var("CC")
    command = f"{compiler} -I{shlex.quote(sysconfig.get_path('include'))} a.c"
    with tempfile.TemporaryDirectory() as scratch:
        Path(scratch, "a.c").write_text("#include <Python.h>\nint main(void) { return 0; }\n")
        sys.exit(subprocess.run(command, shell=True, cwd=scratch, capture_output=True).returncode)


def lends() -> None:
    """This Python has a DOLFINx that will do."""
    if not importlib.util.find_spec("dolfinx"):
        sys.exit(1)
    if fault := _dolfinx_fault():
        sys.exit(f"Passing over {sys.executable}: {fault}.")
    makes_venv()


def lend(venv: str) -> None:
    """Show this Python's packages and mpiexec to an environment.

    --system-site-packages would miss those in another venv or on PYTHONPATH, as in DOLFINx's image.
    """
    # pip builds without all that a .pth file adds, so the standard library must not be among it.
    bare = [sys.executable, "-I", "-S", "-c", "import sys; print(*sys.path, sep='\\n')"]
    standard = os.fsdecode(subprocess.check_output(bare)).splitlines()
    # An empty item of PYTHONPATH puts the working folder on the path.
    left_out = {Path.cwd(), *map(Path, standard)}
    folders = [name for name in sys.path[1:] if Path(name).is_dir() and Path(name) not in left_out]
    lines = [f"import site; site.addsitedir({folder!a})\n" for folder in folders]
    libraries = Path(sys.prefix, "lib")
    if any(libraries.glob("libmpi.so*")):  # mpi4py's wheel looks only in the running environment
        lines.append(f"import os; os.environ.setdefault('MPI4PY_LIBMPI', {str(libraries)!a})\n")
    site_packages = sysconfig.get_path("purelib", "venv", {"base": venv})
    Path(site_packages, LOAN).write_text("".join(lines))
    beside = shutil.which("mpiexec", path=Path(sys.executable).parent)
    if mpiexec := beside or shutil.which("mpiexec"):
        # A link would not do: mpiexec looks for its helpers beside the name that it is called by.
        launcher = Path(venv, "bin", "mpiexec")
        launcher.write_text(f'#!/bin/sh\nexec {shlex.quote(mpiexec)} "$@"\n')
        launcher.chmod(0o755)


def locate() -> None:
    """Print where this environment's DOLFINx lies, if it has one. It must work."""
    if spec := importlib.util.find_spec("dolfinx"):
        if fault := _dolfinx_fault():
            sys.exit(f"{fault}.\nIf PYTHONPATH leads to another DOLFINx, unset PYTHONPATH.")
        print(spec.origin)


def _dolfinx_fault() -> str | None:
    sys.path.insert(0, str(ROOT))
    from permeation_fe.solver.installed import dolfinx_fault

    return dolfinx_fault()


if __name__ == "__main__":
    globals()[sys.argv[1]](*sys.argv[2:])
