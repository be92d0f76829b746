"""Reading one profile from a file that another program wrote.

Whatever has two meanings is refused, with the argument that would settle it. A file passes through
these modules, from `finding.read_series`:

    text, lines, tables          text → a table of numbers
    variables, text_variables    other forms → named arrays
    layouts, columns, choosing   a table, arrays or a dataset → values and their positions
    samples, positions, uneven   those → a Fourier series on one period

`request` holds the user's choices, and `clues` the tests on numbers that all the stages share.
"""
