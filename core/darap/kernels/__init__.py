"""The per-cell work, compiled by Numba.

Nearly every loop here runs from 0 over contiguous float32 slices and has no branch and no library
call, because that is the shape that LLVM vectorises.
"""
