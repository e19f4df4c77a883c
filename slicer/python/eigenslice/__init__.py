"""Many eigenpairs of a large Hermitian matrix or pencil, by spectrum slicing."""

from ._eigsh import eigsh
from ._folder import Run, load
from ._solver import Incomplete, version

__all__ = ["Incomplete", "Run", "eigsh", "load"]
__version__ = version()
