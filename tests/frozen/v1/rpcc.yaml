# A root-polynomial, which is exposure invariant.
model: rpcc
degree: 2                # 1 to 4: 3, 6, 13 or 22 terms
preserve_white: false
loss: xyz                # plain least squares, or a metric such as de00
