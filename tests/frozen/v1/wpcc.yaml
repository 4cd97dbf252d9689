# One 3x3 matrix that maps white exactly. The model to export for a camera's own pipeline.
model: wpcc
loss: xyz    # plain least squares, or a metric such as de00
