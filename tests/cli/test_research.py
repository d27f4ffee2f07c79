"""`pdekit compare` and `pdekit reproduce`."""

import pytest


def test_compare_command(pdekit_command, tmp_path):
    for name in ("schemes.py", "problems.py"):
        (tmp_path / name).write_text("raise SystemExit('shadowed')")
    lines = pdekit_command("compare", "--kind", "put", "--plot", "all.png").stdout.splitlines()
    assert (tmp_path / "all.png").exists()
    line = next(line for line in lines if "KellerBox" in line and "TRBDF2" in line)
    _, _, _, value, _, order, _ = line.split()
    assert (float(value), float(order)) == pytest.approx((5.573526, 2), abs=0.05)
    refused = pdekit_command("compare", "--volatility", "-1")
    assert refused.returncode == 2
    assert "volatility is -1" in refused.stderr


def test_reproduce_command(pdekit_command, tmp_path):
    done = pdekit_command("reproduce", "--plot", "p.png")
    assert "33 of 42" in done.stdout
    assert len(list(tmp_path.glob("p-*.png"))) == 5
    assert "demin-2011" in pdekit_command("reproduce", "nothing").stderr
    assert ".png" in pdekit_command("compare", "--plot", "x.doc").stderr
