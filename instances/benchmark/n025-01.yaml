points: n025-01.csv
bounds: [0, 0, 10, 10]
