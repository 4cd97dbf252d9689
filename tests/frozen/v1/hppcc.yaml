# The original hue-plane method: exact at one patch in each hue slice, and sensitive to noise.
model: hppcc
regions: 12
