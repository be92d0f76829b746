"""Pictures of datasets. The functions named draw_… take axes, and the others a Sheet."""
