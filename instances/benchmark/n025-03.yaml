points: n025-03.csv
bounds: [0, 0, 10, 10]
