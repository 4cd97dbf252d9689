# A matrix plus a smooth correction that tunes itself. For tables of a hundred patches or more.
model: surface
exposure_invariant: true    # false is more accurate, at the chart's exposure only
loss: de00
