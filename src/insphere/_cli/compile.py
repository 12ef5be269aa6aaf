"""``insphere compile``."""

import click

from insphere._cli.common import show, tell
from insphere._cli.warm_up import STAGES
from insphere._formats.messages import printable
from insphere._model.errors import ModelError
from insphere._runtime.compile import cache_folders, on_first_compile
from insphere._runtime.kernel_files import first_writable

NOTES = """\b
Run it once in a container image, or on each machine of a cluster. Later runs may read
the folder even if they cannot write to it. These variables must be the same then as now:
  NUMBA_CACHE_DIR=FOLDER    keep the kernels in this folder
  NUMBA_CPU_NAME=generic    make slower kernels, which suit any processor of this family
"""


@click.command("compile", epilog=NOTES, short_help="Compile the kernels ahead of use.")
@click.option("-q", "--quiet", is_flag=True, help="Show no progress.")
def compile_ahead(quiet: bool) -> None:
    """Compile every kernel that float64 models need, so that no later run has to."""
    if (folder := first_writable(cache_folders())) is None:
        tried = " or ".join(printable(str(path)) for path in cache_folders())
        raise ModelError(f"cannot write to {tried}; set NUMBA_CACHE_DIR to a folder for kernels")
    with on_first_compile(lambda: None):
        for number, (name, stage) in enumerate(STAGES.items(), 1):
            if not quiet:
                tell(f"[{number}/{len(STAGES)}] {name}")
            stage()
    show([f"The kernels are ready. New ones are kept in {printable(str(folder))}"])
