points: n500-02.csv
bounds: [0, 0, 10, 10]
