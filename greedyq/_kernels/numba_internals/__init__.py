"""The private names of Numba that greedyq uses, which any release of Numba may change.

They serve four ends: to store compiled code in our `cache`, to keep a fork from interrupting the
compiler, to compile without reference counting, and to skip stages of the compiler that are of no
use. If one is missing or has changed, there is a warning, and every process compiles its kernels
again. Results stay the same. Numba's own cache is never switched on instead, because it can serve
outdated code. Without the compiler's lock, a fork during a compilation may also leave the child
unable to compile.

`jit` and `simd` generate code through Numba's low-level extension interface, which is documented.
"""
