import pytest

from srmlib import read


@pytest.fixture
def load(tmp_path):
    """Read text or bytes as a file. In text, " / " stands for a line break."""

    def load(content, **options):
        path = tmp_path / "mine.csv"
        raw = content.replace(" / ", "\n").encode() if isinstance(content, str) else content
        path.write_bytes(raw)
        return read(path, **options)

    return load
