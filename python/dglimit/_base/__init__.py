"""Errors, arrays, files and memory."""

from .arrays import Chunked, Flags, Floats, Integers, describe_nonfinite, finite_array, read_only, real_array
from .errors import DGLimitError, finite_number, known_name, positive_integer, positive_number, warn
from .files import PathLike, as_path, atomic_write, output_path, reading, reporting_write_errors
from .memory import within_memory
