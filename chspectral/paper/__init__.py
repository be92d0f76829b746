"""The theory, figures and claims of Ó Náraigh (arXiv:1807.08538)."""
