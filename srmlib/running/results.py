"""Where a running notebook's tables and figures go.

The committed results may be replaced only by a whole run of the unedited notebook. In JupyterLab a
cell can be edited, skipped or run again at any moment, so the settings alone cannot tell. Results
bound for the checkout are therefore held back until the last cell has run, and go to out/ as soon
as the kernel's history departs from the notebook.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from IPython import get_ipython

from srmlib.running import notebooks, outputs

INJECTED = "# Parameters\n"  # how papermill starts the cell that it adds


class Results:
    """The files of one run of the notebook `name`, bound for `root`/figures/`name`.

    `say` shows a sentence to the notebook's reader.
    """

    def __init__(
        self,
        name: str,
        root: Path,
        settings: Mapping[str, Any],
        own: bool,
        say: Callable[[str], None],
    ) -> None:
        self.name, self.root, self.settings, self.own, self.say = name, root, settings, own, say
        self._waiting: dict[str, bytes] = {}
        self._held, self._failed = outputs.is_committed(root), False
        if self._held:
            self._cells = notebooks.unedited_code(root / "notebooks" / f"{name}.ipynb")
            # `own` already vouches for the values that papermill has injected so far.
            self._injected = [cell for cell in _history() if cell.startswith(INJECTED)][:1]
            if shell := get_ipython():
                shell.events.register("post_run_cell", self._after_cell)

    @property
    def folder(self) -> Path:
        """Where the files go, as things stand."""
        return self.root / "figures" / self.name

    def save(self, file: str, content: bytes) -> None:
        """Add a result, or replace the one of that name."""
        self._waiting[file] = content
        if self._held and not self._on_course():
            self._held, self.own, self.root = False, False, self.root / "out"
            if _history():  # nbval keeps none, and would take the sentence for a changed output
                self.say(
                    "A cell has been edited, skipped or run again, so tables and figures go to "
                    f"{self.folder}"
                )
        if not self._held:
            self._write_waiting()

    def _executed(self) -> list[str]:
        return [cell for cell in _history() if cell not in self._injected]

    def _on_course(self) -> bool:
        """Whether the kernel has run the first cells of the notebook, and nothing else."""
        executed = self._executed()
        return bool(executed) and executed == self._cells[: len(executed)] and not self._failed

    def _after_cell(self, result: Any) -> None:
        self._failed |= not result.success
        finished = self._executed() == self._cells
        if finished or not self._on_course():
            get_ipython().events.unregister("post_run_cell", self._after_cell)
        if finished and self._held and not self._failed:
            outputs.install(self._with_record(set()), self.folder, keep_agreeing=True)

    def _write_waiting(self) -> None:
        """Add to the folder's results if they have these settings, and otherwise replace them."""
        if outputs.has_settings(self.folder, self.settings):
            outputs.write(self._with_record(outputs.recorded(self.folder)))
        else:
            outputs.install(self._with_record(set()), self.folder, keep_agreeing=False)
        self._waiting.clear()

    def _with_record(self, kept: set[Path]) -> outputs.Files:
        names = {*self._waiting, *(file.name for file in kept)}
        record = {outputs.RECORD: outputs.new_record(self.settings, self.own, names)}
        return {self.folder / name: content for name, content in (self._waiting | record).items()}


def _history() -> list[str]:
    """The code that the kernel has run so far, the running cell included."""
    shell = get_ipython()
    cells = shell.history_manager.input_hist_raw if shell else []
    return [cell.strip() for cell in cells if cell.strip()]
