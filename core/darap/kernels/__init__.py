"""The per-cell work, compiled by Numba.

The loops take 32 cells at a time through the vector type in `lanes`. Formulas read as they
would for one cell, with `where` in place of `if`.
"""
