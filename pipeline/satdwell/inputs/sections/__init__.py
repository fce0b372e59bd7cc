"""The sections of scenario.toml: their keys, and each one read into the model."""
