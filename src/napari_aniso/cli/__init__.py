"""The `napari-aniso` command."""

import atexit
import gc
import sys

# Imports make no garbage, but looking for it would take a sixth of their time.
_was_collecting = gc.isenabled()
gc.disable()
try:
    from .._core.compiled import ahead
    from . import _commands, _others  # noqa: F401  They add their commands to the app.
    from ._files import app as _app
finally:
    if _was_collecting:
        gc.enable()


def main() -> None:
    # A file's name may hold what the terminal's encoding lacks.
    sys.stdout.reconfigure(errors="backslashreplace")  # type: ignore[union-attr]
    # What is there now stays until the end, and then the system frees everything sooner.
    gc.freeze()
    atexit.register(gc.freeze)
    ahead.allow()
    _app()
