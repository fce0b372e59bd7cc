"""Large neighbourhood search under simulated annealing."""
