"""Files of points and polygons: GeoJSON, KML and shapefiles."""
