"""What a plan is worth, what a cycle can earn at most, and which chains a change revalues."""
