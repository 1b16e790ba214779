points: n100-08.csv
bounds: [0, 0, 10, 10]
