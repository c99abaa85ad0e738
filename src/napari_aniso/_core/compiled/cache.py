"""Compiled kernels on disk, for any number of processes at once.

numba numbers a kernel's variants in an index, so two processes that each add one can swap them.
Here each variant is one file, which is named for it.
"""

import contextlib
import hashlib
import inspect
import pickle
import uuid
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
from numba.core import caching, serialize


class _Files:
    """Files are written to the last of the folders, and read from any."""

    def __init__(self, folders: list[Path], name: str, stamp: Any) -> None:
        self._folders, self._name = folders, name
        self._stamp = repr((numba.__version__, stamp)).encode() + b"\n"

    def _paths(self, key: Any) -> list[Path]:
        digest = hashlib.sha256(repr(key).encode()).hexdigest()[:16]
        return [one / f"{self._name}.{digest}.nbc" for one in self._folders]

    def read(self, key: Any) -> bytes | None:
        for path in self._paths(key):
            with contextlib.suppress(OSError), path.open("rb") as file:
                if file.readline() == self._stamp:
                    return file.read()
        return None

    def load(self, key: Any) -> Any:
        with contextlib.suppress(pickle.UnpicklingError, EOFError):  # It is compiled again.
            return pickle.loads(self.read(key) or b"")
        return None

    def save(self, key: Any, data: Any) -> None:
        path = self._paths(key)[-1]
        draft = path.with_suffix(f".{uuid.uuid4().hex[:12]}")
        try:
            draft.write_bytes(self._stamp + serialize.dumps(data))
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)


class KernelCache(caching.FunctionCache):
    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        locator = self._impl.locator
        source = inspect.getfile(function)
        # numba passes over a folder that it cannot write to, though someone may have filled it.
        preferred = Path(source).with_name("__pycache__")
        if numba.config.CACHE_DIR:
            preferred = Path(numba.config.CACHE_DIR, locator.get_suitable_cache_subpath(source))
        folders = list(dict.fromkeys([preferred, Path(self.cache_path)]))
        self._cache_file = _Files(folders, self._impl.filename_base, locator.get_source_stamp())

    def holds(self, signature: tuple, context: Any) -> bool:
        return self._cache_file.read(self._index_key(signature, context.codegen())) is not None

    def save_overload(self, sig: Any, data: Any) -> None:
        with contextlib.suppress(OSError):  # A full disk must not stop the work.
            super().save_overload(sig, data)
