"""Upper bounds on the value of any plan: one file a relaxation."""
