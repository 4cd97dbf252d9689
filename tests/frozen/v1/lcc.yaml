# One 3x3 matrix, by least squares. The baseline.
model: lcc
offset: false    # true adds a constant term, and gives up exposure invariance
loss: xyz        # plain least squares, or a metric such as de00
