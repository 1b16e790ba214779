points: n100-06.csv
bounds: [0, 0, 10, 10]
