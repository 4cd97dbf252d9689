# The color limits of FADGI 2023 for 3 stars, for --limits.
# The figures are second-hand, not checked against the guidelines, and passing them is not a conformance test.
metric: de00
max_mean: 3.5
max_p90: 7
