points: n025-07.csv
bounds: [0, 0, 10, 10]
