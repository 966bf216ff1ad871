"""Derived code, kept between runs in the user's cache folder.

SymPy takes seconds to derive what then runs in milliseconds. The cache only ever saves that time:
an entry that is missing, damaged or someone else's is derived again, and a folder that cannot be
written is done without.
"""

import hashlib
import os
import stat
import sys
import tempfile
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

import platformdirs
import sympy

from srmlib import edition

FOLDER_VARIABLE = "SRMLIB_CACHE_DIR"
_NO_CACHE = (OSError, UnicodeError, RuntimeError, KeyError)  # the last two: there is no home folder
_AT_LOADING = edition.digest()  # the solver loads on first use, which may be after an edit


def remembered(key: str, derive: Callable[[], str]) -> str:
    """The text that `derive` gives. `key` must hold all that it depends on, versions aside."""
    key = f"{sys.version_info[:2]} {sympy.__version__} {edition.AT_IMPORT} {_AT_LOADING}\n{key}"
    with suppress(*_NO_CACHE):
        file = _file(key)
        if _is_ours(file):
            checksum, _, text = file.read_bytes().decode().partition("\n")
            if checksum == _digest(key + text):
                return text
    text = derive()
    with suppress(*_NO_CACHE):
        # After an edit, the modules loaded since are new and the rest old: no key describes that.
        if edition.digest() == edition.AT_IMPORT == _AT_LOADING:
            _write(_file(key), f"{_digest(key + text)}\n{text}".encode())
    return text


def _file(key: str) -> Path:
    folder = os.environ.get(FOLDER_VARIABLE) or platformdirs.user_cache_dir("srmlib", False)
    return Path(folder).expanduser() / _digest(key)


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()


def _is_ours(file: Path) -> bool:
    """Whether only this user could have written the file. It holds code that will be run."""
    found = file.lstat()
    if not stat.S_ISREG(found.st_mode):
        return False
    if sys.platform == "win32":  # no owner is reported there, and the default folder is private
        return True
    return found.st_uid == os.getuid() and not found.st_mode & (stat.S_IWGRP | stat.S_IWOTH)


def _write(file: Path, content: bytes) -> None:
    """Write in one step, so that another process never reads half an entry."""
    file.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=file.parent) as folder:
        draft = Path(folder, "draft")
        draft.touch(0o600)  # private, whatever the umask
        draft.write_bytes(content)
        draft.replace(file)
