# One matrix for each range of hue, fitted together so that they meet.
model: nhppcc
regions: 4
optimize: true          # move the boundaries to minimize the error
preserve_white: true
min_angle: 5            # degrees
# min_patches: 5        # in a region; unless given, it is lowered when the table is small
