"""Whom to believe: fit the noise to a panel, weigh each count, and try the estimators."""
