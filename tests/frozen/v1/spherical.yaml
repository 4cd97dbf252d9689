# A 3x3 matrix for a perceptual objective, by search around least squares.
model: spherical
objective: de76    # or de00; scielab and cid also need camera and scenes
refine: false      # true goes on by continuous descent, which gains far more
# camera: sensitivities.csv    # defines the sphere; relative to this file
