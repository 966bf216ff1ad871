"""Where a run's tables and figures go, and the record of what it wrote there.

The record lets a later run remove stale results without touching anyone's other files.
"""

from __future__ import annotations

import json
from pathlib import Path
from typing import Any

from srmlib import datasets

RECORD = "run.json"
# Overrides a notebook's `out_dir` without adding a cell to it: for the runner and the tests.
REDIRECT = "SRMLIB_OUT_DIR"


def is_committed(root: Path) -> bool:
    """Whether `root`'s notebooks/ or figures/ are those of a copy of this compendium."""
    homes = [(root / part).resolve().parent for part in ("notebooks", "figures")]
    return any((home / "data/published").is_dir() and (home / "srmlib").is_dir() for home in homes)


def checkout() -> Path | None:
    """The checkout that srmlib runs from; None if it was installed from a wheel."""
    return datasets.HOME if is_committed(datasets.HOME) else None


def record(folder: Path) -> dict[str, Any]:
    """The last run's `settings`, whether they were the notebook's `own`, and its `files`."""
    try:
        return dict(json.loads((folder / RECORD).read_text(encoding="utf-8")))
    except (OSError, ValueError, TypeError):
        return {}


def clear(folder: Path) -> None:
    """Remove what the last run wrote to `folder`, and nothing else."""
    written = record(folder).get("files", [])
    for file in list(folder.glob("*")):
        if file.name in written:
            file.unlink()
    if written:
        (folder / RECORD).unlink()


def save(folder: Path, name: str, content: bytes, settings: dict[str, Any], own: bool) -> None:
    """Write one result and record it. Results from other settings are removed first."""
    settings = json.loads(json.dumps(settings, default=str))
    folder.mkdir(parents=True, exist_ok=True)
    if json.dumps(record(folder).get("settings")) != json.dumps(settings):
        clear(folder)
    files = sorted({*record(folder).get("files", []), name})
    entry = json.dumps({"own": own, "settings": settings, "files": files}, indent=1)
    (folder / name).write_bytes(content)
    (folder / RECORD).write_bytes(f"{entry}\n".encode())
