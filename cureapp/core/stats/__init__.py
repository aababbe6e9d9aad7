"""Arrays in, arrays out.

Most functions take `counts` or `weights` of shape (rows, patients). A row is one resample: how many
times each patient was drawn. The point estimate is a row of ones.
"""
