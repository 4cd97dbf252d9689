pattern: GRBG
black: {r: 64, gr: 65, gb: 65, b: 66}
white: 1023
width: 48
height: 32
bits: 10
packing: mipi
stride: 96
