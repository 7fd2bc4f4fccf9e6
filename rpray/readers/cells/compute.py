"""`pyarrow.compute`, imported on first use. It is slow to import, and an instance that is no table does without."""

from typing import Any


def __getattr__(name: str) -> Any:
    import pyarrow.compute

    return getattr(pyarrow.compute, name)
