"""Simulation designs: frozen objects whose ``draw(seed)`` returns one simulated panel."""

from nfcode.simulation.designs import AhnHorenstein, BaiNg, Onatski, OnatskiLagged

__all__ = ["AhnHorenstein", "BaiNg", "Onatski", "OnatskiLagged"]
