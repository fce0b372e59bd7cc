"""What was flown, the plan that is kept, and the record that one run hands to the next."""
