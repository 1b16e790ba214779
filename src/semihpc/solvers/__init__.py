"""The solvers, and the only code that knows MPI. They touch no files and print nothing."""
