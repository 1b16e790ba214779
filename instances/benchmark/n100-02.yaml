points: n100-02.csv
bounds: [0, 0, 10, 10]
