# A polynomial in R, G and B. It is right at the chart's exposure only.
model: pcc
degree: 2                # 1 to 4: 3, 9, 19 or 34 terms
offset: false            # a constant term
preserve_white: false
