name: my-chart
rows: 4
columns: 6
names: numbers
sample: 0.5
reference: patches.csv
