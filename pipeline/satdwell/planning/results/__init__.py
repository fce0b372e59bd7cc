"""From arrays back to the model, with a reason for each cycle that is not served in full."""
