"""From an instance file to an `Instance`. No later layer opens an input file."""
