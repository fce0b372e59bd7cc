"""One file a rule: its fields, its check and its wording."""
