"""Files in and out: tables, instances, GIS layers, results and checkpoints."""
