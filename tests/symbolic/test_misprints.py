"""`check_coefficients` on a paper's formulas."""

from pdekit.symbolic import check_coefficients, fitted_volume_row
from pdekit.symbolic.notation import S, S_left, S_right, r, sigma
from tests.support.proofs import same


def test_the_fitted_volume_papers_misprints():
    y, power = r - sigma**2, 2 * (r - sigma**2) / sigma**2
    below, above, width = (S_left + S) / 2, (S + S_right) / 2, (S_right - S_left) / 2
    left, right = y * below / (S_left**power - S**power), y * above / (S_right**power - S**power)
    printed = {
        "lower": left * S_left**power,
        "diagonal": -left * S**power - right * S**power * (2 * r - sigma**2) * width,
        "upper": right * S_right**power,
    }
    derived = fitted_volume_row((sigma**2 * S**2 / 2, r * S, -r))
    report = check_coefficients(printed, derived)
    assert [finding.status for finding in report.findings] == ["failed"] * 3
    assert same(report["lower"], -width)
    assert same(report["upper"], width)
    mended = {
        "lower": -printed["lower"] / width,
        "diagonal": (left - right) * S**power / width - (2 * r - sigma**2),
        "upper": printed["upper"] / width,
    }
    assert check_coefficients(mended, derived).passed
