points: n500-04.csv
bounds: [0, 0, 10, 10]
