points: n025-10.csv
bounds: [0, 0, 10, 10]
