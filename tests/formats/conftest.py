import pytest

from insphere._formats import read


@pytest.fixture
def read_text(tmp_path):
    """Read a model given as text or bytes. The file's name says nothing of its format."""

    def reader(content, **options):
        path = tmp_path / "model"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read(path, **options)

    return reader
