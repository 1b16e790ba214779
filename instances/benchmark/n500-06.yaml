points: n500-06.csv
bounds: [0, 0, 10, 10]
