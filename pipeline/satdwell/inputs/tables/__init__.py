"""Bytes to rows: encodings, CSV, workbooks and GeoJSON; then cells: numbers, times and names."""
