"""`explore`: sliders and panels for a notebook. It uses only the package's public names."""
