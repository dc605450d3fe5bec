import os

# Before NumPy loads: tests run beside real processes, and BLAS threads would only starve them.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
