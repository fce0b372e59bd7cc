"""Bytes to rows: encodings, CSV, workbooks, JSON, maps and reports; then cells: numbers, times and names."""
