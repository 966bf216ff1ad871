"""A Jupyter kernel that the user's own settings cannot change."""

import os
import subprocess
import sys
from pathlib import Path
from typing import Any

from jupyter_client.kernelspec import KernelSpec
from jupyter_client.manager import AsyncKernelManager

from srmlib.running import outputs

# Variables that would run the user's code in the kernel, or change what it shows or raises.
_USERS_OWN = ("PYTHONSTARTUP", "PYTHONINSPECT", "PYTHONWARNINGS", "MPLBACKEND")


def manager(stage: Path) -> type[AsyncKernelManager]:
    """Starts kernels on this interpreter, with blank settings, that save results in `stage`."""
    argv = [sys.executable, "-m", "ipykernel_launcher", "-f", "{connection_file}"]
    argv += ["--InteractiveShellApp.ignore_cwd=True", "--HistoryManager.enabled=False"]
    (stage / "ipython").mkdir()
    (stage / "matplotlibrc").touch()
    env = {name: value for name, value in os.environ.items() if name not in _USERS_OWN}
    env |= {
        outputs.REDIRECT: str(stage),
        "IPYTHONDIR": str(stage / "ipython"),
        "MATPLOTLIBRC": str(stage / "matplotlibrc"),
    }

    class Manager(AsyncKernelManager):
        kernel_spec = KernelSpec(argv=argv, language="python")

        async def start_kernel(self, **options: Any) -> None:  # type: ignore[override]
            options.update(env=env, stderr=subprocess.DEVNULL)
            await super().start_kernel(**options)

    return Manager
