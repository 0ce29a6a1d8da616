"""Figures, tables and notebook runs. Nothing here computes an estimate."""
