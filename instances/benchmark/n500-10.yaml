points: n500-10.csv
bounds: [0, 0, 10, 10]
