"""Reading one profile from a file that another program wrote."""
