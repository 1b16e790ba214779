points: n100-09.csv
bounds: [0, 0, 10, 10]
