"""The base model as a mixed-integer linear programme, for other people's solvers."""
