# The default: the most accurate exposure-invariant model for the table. It says what it chose.
model: auto
loss: de00    # the color difference to minimize
