points: n025-05.csv
bounds: [0, 0, 10, 10]
