points: n500-05.csv
bounds: [0, 0, 10, 10]
