"""From GIS files to the arrays of the model: coordinate systems, layers, rasters, land rules and roads."""
