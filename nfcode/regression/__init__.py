"""Slopes under unobserved factors: one module a method, one result type."""
