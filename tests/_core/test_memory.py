import subprocess
import sys

import numpy as np

from napari_aniso._core.execution import memory


def test_memory_is_reused_only_when_no_view_holds_it():
    first = memory.empty((700, 701), np.float32)
    address, view = first.ctypes.data, first.T[5:].view(np.int32)
    del first
    second = memory.empty((700, 701), np.float32)
    assert not np.shares_memory(second, view)
    del view
    assert memory.empty((701, 700), np.float32).ctypes.data == address


def test_a_live_result_keeps_its_memory_while_python_exits():
    script = (
        "import atexit; atexit.register(lambda: print(numpy.shares_memory(first, make())))\n"
        "import numpy; from napari_aniso._core.execution import memory\n"
        "make = lambda: memory.empty((700, 701), 'f4'); first = make()"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "False"
