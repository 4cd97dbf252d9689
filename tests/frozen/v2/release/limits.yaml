metric: de00-sl1
max_mean: 3
worst_tone: 4
max_worst_white_balance: 4
max_excluded: 0.2
