"""Write the tutorial as a notebook, from docs/tutorial.md:  python docs/make_notebook.py"""

from __future__ import annotations

import json
import re
from pathlib import Path

PAGE = Path(__file__).with_name("tutorial.md")
NOTEBOOK = PAGE.parents[1] / "problems" / "tutorial.ipynb"
_CODE = re.compile(r"^```i?python\n(.*?)\n```\n", re.S | re.M)
_OUTPUT = re.compile(r"^```text\n.*?^```\n|^!\[.*?\)\n", re.S | re.M)
"""What the page shows of printing and pictures. A notebook makes its own."""
_LINK = re.compile(r"\[([^]]*)\]\((\S+?\.md)[^)]*\)")


def notebook_text() -> str:
    """Each block of Python is a cell, and so is the prose between two."""
    page = _OUTPUT.sub("", PAGE.read_text(encoding="utf-8"))
    cells = []
    for number, piece in enumerate(_CODE.split(page)):
        cell: dict[str, object] = {"id": f"cell-{number}", "metadata": {}}
        if number % 2:
            cell |= {"cell_type": "code", "execution_count": None, "outputs": []}
        else:
            cell["cell_type"] = "markdown"
            piece = _LINK.sub(r"\1 (`docs/\2`)", piece)
        if piece.strip():
            cells.append(cell | {"source": piece.strip().splitlines(keepends=True)})
    kernel = {"name": "python3", "display_name": "Python 3", "language": "python"}
    whole = {"nbformat": 4, "nbformat_minor": 5, "metadata": {"kernelspec": kernel}, "cells": cells}
    return json.dumps(whole, indent=1, ensure_ascii=False) + "\n"


if __name__ == "__main__":
    NOTEBOOK.write_text(notebook_text(), encoding="utf-8")
