"""The command line. `commands` lists its commands, and `shell` starts and ends them."""

import atexit
import gc
import os


def main() -> None:
    """Run the `permeation-fe` command."""
    # Ranks and workers already fill the cores. The libraries read these once, as they load.
    for library in ("OMP", "OPENBLAS", "MKL"):
        os.environ.setdefault(f"{library}_NUM_THREADS", "1")
    # Searching the libraries' objects for garbage, as they load and again at exit, would take a
    # third of a short run.
    gc.set_threshold(200_000)
    atexit.register(gc.freeze)
    try:
        from permeation_fe.cli.commands import app
        from permeation_fe.cli.shell import launch

        launch(app)
    except KeyboardInterrupt:
        raise SystemExit(130) from None
