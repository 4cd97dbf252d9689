# Lattice regression. It wants a hundred patches or more, and is right at the chart's exposure only.
model: lut
size: 13    # nodes along each axis
# smoothing: 1e-2    # chosen by cross-validation unless given
