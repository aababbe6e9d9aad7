"""From patients to estimates: the methods, the estimators, the horizon, the resamples and their intervals."""
