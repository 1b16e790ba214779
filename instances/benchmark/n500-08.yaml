points: n500-08.csv
bounds: [0, 0, 10, 10]
