"""A way in from Python to functions that only kernels call."""

import numba

from rpray.kernels import jit

# As a kernel, which links the inner functions that it reaches, but not cached.
uncached_kernel = numba.njit(**jit._OPTIONS)
