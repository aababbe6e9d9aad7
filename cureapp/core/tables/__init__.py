"""From fits and resamples to the rows of a result's tables."""
