"""The sensor's own faults: black, shading, defects and noise."""
