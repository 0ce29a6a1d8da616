"""Simulated panels, and the engine that runs estimators on them."""
