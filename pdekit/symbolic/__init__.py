"""Derivations and proofs. The only part of pdekit that imports sympy."""

from pdekit.symbolic import notation
from pdekit.symbolic.derivations import (
    box_row,
    central_row,
    closed_form_residuals,
    compact_row,
    conservative_form,
    fitted_flux,
    fitted_volume_row,
    log_price_form,
    smith_parameters,
    taylor_weights,
    theta_rows,
)
from pdekit.symbolic.generation import (
    manufactured_source,
    operator_from_stencil,
    problem_from_equation,
)
from pdekit.symbolic.misprints import check_coefficients
from pdekit.symbolic.report import Derivation, Report
from pdekit.symbolic.verification import verify

__all__ = [
    "Derivation",
    "Report",
    "box_row",
    "central_row",
    "check_coefficients",
    "closed_form_residuals",
    "compact_row",
    "conservative_form",
    "fitted_flux",
    "fitted_volume_row",
    "log_price_form",
    "manufactured_source",
    "notation",
    "operator_from_stencil",
    "problem_from_equation",
    "smith_parameters",
    "taylor_weights",
    "theta_rows",
    "verify",
]
