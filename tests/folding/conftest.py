import pytest

from insphere._outer import in_memory


@pytest.fixture
def folded_only(monkeypatch):
    """The model as it stands is the last resort, which would hide a fault in folding."""
    monkeypatch.setattr(in_memory, "drive", lambda *given: pytest.fail("solved unfolded"))
    monkeypatch.setattr(in_memory, "is_small", lambda model: False)
