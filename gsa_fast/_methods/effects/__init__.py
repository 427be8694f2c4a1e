"""What `adaptive_totals` and `screen` share: the effects of resampling chosen factors on chosen rows.

The effect of a set of factors on a row is (f(A) - f(AB))**2 / 2, where AB is that row of matrix A with the
set taken from matrix B. Its mean over rows, divided by the variance, is the set's total index (Jansen, 1999).
"""
