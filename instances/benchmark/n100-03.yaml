points: n100-03.csv
bounds: [0, 0, 10, 10]
