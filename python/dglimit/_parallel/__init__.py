"""Which process owns which cells, and how processes talk. mpi4py is imported only if a `comm` is given."""
