"""Where the public test data lies. Tests that need it skip when it is absent."""

import pytest

from benchmarks.families import PUBLIC_DATA as ROOT

_ABSENT = pytest.mark.skip(reason="no public test data: set INSPHERE_DATA (docs/development.md)")


def public_path(relative):
    """A file or folder of the public data, such as "data/netlib/afiro.mps.gz"."""
    if not (ROOT / relative).exists():
        pytest.skip(_ABSENT.kwargs["reason"])
    return ROOT / relative


def public_files(pattern):
    """One pytest parameter for each file that matches, or a single one that skips."""
    found = [pytest.param(path, id=path.name) for path in sorted(ROOT.glob(pattern))]
    return found or [pytest.param(None, marks=_ABSENT)]
