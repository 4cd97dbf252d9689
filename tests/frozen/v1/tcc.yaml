# Between a matrix and a polynomial, by how noisy the images are. `apply --sigma` tunes it again for each.
model: tcc
sigma: 0.01      # in the table's RGB units: one value, [R, G, B], or auto
method: tuned    # direct gives less noise, and less saturation
