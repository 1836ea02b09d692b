"""The frequency after a trip or a load step, and the figures of the switchboards."""
