"""Trains and exports the guidance of the grand fleet controller."""
