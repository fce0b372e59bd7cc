"""Files to model. All tolerance for untidy files lives here."""
