"""What the two solvers share, and the choice between them."""
