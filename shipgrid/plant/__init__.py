"""Devices, their cost curves and the network that joins them. Nothing here solves anything."""
