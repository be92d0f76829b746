import csv
import json
import re
from pathlib import Path

from PIL import Image
from support import COMMAND, ROOT, succeed

import chspectral as ch
from chspectral.paper.figures import FIGURES


def test_all_figures_under_mpi_give_the_verdicts_in_the_manual(tmp_path):
    claims = json.loads(succeed(*COMMAND, "reproduce", "--quick", "--json", ranks=2, cwd=tmp_path))[
        "claims"
    ]
    for number, figure in enumerate(FIGURES, 1):
        stem = tmp_path / "figures" / f"{number:02d}-{figure.name}"
        assert Image.open(f"{stem}.png").width > 900
        assert stem.with_suffix(".pdf").read_bytes().startswith(b"%PDF")
        assert ch.open(f"{stem}.h5").data_vars
    rows = [line.split("|")[1:-1] for line in (ROOT / "docs" / "paper.md").read_text().splitlines()]
    published = {
        r[1].strip(): r[3].strip(" *") for r in rows if len(r) == 4 and r[0].strip().isdigit()
    }
    assert {claim["claim"]: claim["verdict"] for claim in claims} == published
    written = re.findall(
        r"^\*\*Figure .*", (tmp_path / "figures" / "captions.md").read_text(), re.M
    )
    manual = " ".join((ROOT / "docs" / "paper.md").read_text().split())
    assert len(written) == len(FIGURES) and all(caption in manual for caption in written)


def test_one_figure(cli):
    status, out, _ = cli("reproduce changeover --out here")
    assert status == 0 and "1.030071 to" in out
    with open("here/claims-7.csv") as file:
        assert [row["verdict"] for row in csv.DictReader(file)] == ["corrected"]
    assert "**Figure 7.** Across NC3" in Path("here/captions-7.md").read_text()
    assert cli("reproduce 7 --out here")[0] == 2
