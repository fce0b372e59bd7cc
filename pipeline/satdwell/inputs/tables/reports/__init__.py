"""Reports of windows that other programs write."""
