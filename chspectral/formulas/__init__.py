"""Formulas as mathematics: reading them safely, and a little algebra on them."""
