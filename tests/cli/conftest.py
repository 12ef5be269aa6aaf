import pytest
from click.testing import CliRunner

from insphere._cli import main
from tests.formats.samples import BAKERY_LP


@pytest.fixture(autouse=True)
def _folder_with_a_model(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "bakery.lp").write_text(BAKERY_LP, encoding="utf-8")


@pytest.fixture
def run():
    """Run a command line in this process, and require its exit code."""

    def runner(line, code=0, stdin=None):
        outcome = CliRunner().invoke(main, line.split(), input=stdin, catch_exceptions=False)
        assert outcome.exit_code == code, outcome.output
        return outcome

    return runner
