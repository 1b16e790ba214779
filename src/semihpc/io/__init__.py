"""Files in and out: tables, instances, results and checkpoints."""
