"""Execute a notebook with papermill, and move its results into place only if it succeeds."""

from __future__ import annotations

import os
import subprocess
import sys
import tempfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import nbformat
import papermill
from jupyter_client.kernelspec import KernelSpec
from jupyter_client.manager import AsyncKernelManager
from nbformat import NotebookNode

from srmlib.data import DataError
from srmlib.running import notebooks, outputs

# Cells with this tag speak of the paper's own numbers. A run on other data or settings drops them.
PAPER_ONLY = "paper-only"
_METADATA = {
    "kernelspec": {"display_name": "Python 3", "language": "python", "name": "python3"},
    "language_info": {"name": "python", "pygments_lexer": "ipython3"},
}


def destination(out: Path | None, parameters: Mapping[str, Any]) -> Path:
    """`out` if given; otherwise the checkout for the committed settings, and ./out for others."""
    return (out or (None if parameters else outputs.checkout()) or Path("out")).expanduser()


def run(name: str, parameters: Mapping[str, Any], out: Path) -> NotebookNode:
    """Execute a notebook into `out`/notebooks and `out`/figures/`name`, and return it.

    Relative paths among the parameters start from the current folder.
    """
    notebooks.defaults(name, parameters)
    committed = outputs.is_committed(out)
    if committed and (parameters or out.resolve() != outputs.checkout()):
        raise DataError(f"{out} holds the committed results: choose another folder with --out")
    out.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix=".srmlib-", dir=out) as temporary:
        stage = Path(temporary).resolve()
        notebook = _execute(name, parameters, stage)
        own = outputs.record(stage / "figures" / name).get("own", True)
        if committed and not own:
            raise DataError(
                f"the parameters in notebooks/{name}.ipynb have been changed, so its results "
                "would overwrite the committed ones: change them back, or use --out"
            )
        _tidy(notebook, own)
        (stage / "executed").write_bytes(f"{nbformat.writes(notebook)}\n".encode())
        _install(name, stage, out)
    return notebook


def _kernel(stage: Path) -> type[AsyncKernelManager]:
    """A kernel on this interpreter, whatever kernels and IPython settings the user has."""
    argv = [sys.executable, "-m", "ipykernel_launcher", "-f", "{connection_file}"]
    argv += ["--InteractiveShellApp.ignore_cwd=True", "--HistoryManager.enabled=False"]
    (stage / "ipython").mkdir()
    env = {**os.environ, outputs.REDIRECT: str(stage), "IPYTHONDIR": str(stage / "ipython")}

    class Manager(AsyncKernelManager):
        @property
        def kernel_spec(self) -> KernelSpec:
            return KernelSpec(argv=argv, language="python")

        async def start_kernel(self, **options: Any) -> None:  # type: ignore[override]
            await super().start_kernel(**{**options, "env": env, "stderr": subprocess.DEVNULL})

    return Manager


def _execute(name: str, parameters: Mapping[str, Any], stage: Path) -> NotebookNode:
    # papermill gets no path, since it would read braces in one as a template.
    notebook = nbformat.read(notebooks.path(name), as_version=4)
    progress = {"desc": name, "file": sys.stdout, "mininterval": 0.1 if sys.stdout.isatty() else 10}
    try:
        return papermill.execute_notebook(
            notebook,
            None,
            dict(parameters),
            kernel_name="python3",
            language="python",
            kernel_manager_class=_kernel(stage),
            coalesce_streams=True,
            progress_bar=progress,
        )
    except papermill.PapermillExecutionError as error:
        where = f"{name} stopped at cell In [{error.exec_count}]"
        if error.ename == DataError.__name__:
            raise DataError(f"{where}: {error.evalue}") from None
        cause = f"{error.ename}: {error.evalue}"
        raise notebooks.NotebookError(f"{where}:\n\n{error.source}\n\n{cause}") from None
    except RuntimeError as error:  # the kernel died, or never started
        raise notebooks.NotebookError(f"{name} stopped: {error}") from error


def _tidy(notebook: NotebookNode, own: bool) -> None:
    """Remove timings, versions and random ids, so that two runs give the same bytes."""
    notebook.metadata = nbformat.from_dict(_METADATA)
    notebook.cells = [
        cell for cell in notebook.cells if own or PAPER_ONLY not in cell.metadata.tags
    ]
    for cell in notebook.cells:
        if "injected-parameters" in cell.metadata.tags:
            cell.id = "injected-parameters"
        cell.metadata = nbformat.from_dict(
            {"tags": cell.metadata.tags} if cell.metadata.tags else {}
        )


def _install(name: str, stage: Path, out: Path) -> None:
    figures = out / "figures" / name
    moves = {file: figures / file.name for file in (stage / "figures" / name).glob("*")}
    moves[stage / "executed"] = out / "notebooks" / f"{name}.ipynb"
    # Find what could stop a move before anything is replaced.
    for target in moves.values():
        target.parent.mkdir(parents=True, exist_ok=True)
        if target.exists():
            target.open("ab").close()
    outputs.clear(figures)
    for file, target in moves.items():
        file.replace(target)
