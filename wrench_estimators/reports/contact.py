"""A fitted contact, as a table and as plain data for JSON."""

from typing import Any

from wrench_estimators.calibration.contact.regression import ContactFit
from wrench_estimators.model.contact.primitives import PARTS, Primitive
from wrench_estimators.model.contact.unknowns import Unknowns
from wrench_estimators.reports.tables import Table
from wrench_estimators.types import rms_norm


def contact_table(fit: ContactFit) -> Table:
    """List each fitted value beside its standard deviation."""
    unknowns = Unknowns(fit.model, "fitted")
    values, rows = unknowns.basis.T @ unknowns.start.ravel(), []
    for k, name in enumerate(unknowns.names):
        primitive, key = fit.model.primitives[unknowns.primitive_index[k]], name.split(".", 1)[1]
        scale, unit = (1e-3, "N/mm") if key.startswith("stiffness") else (1e3, "mm")
        cells = ["not shown", ""]
        if key in primitive.sigma:
            cells = [f"{scale * x:.2f}" for x in (values[k], primitive.sigma[key])]
            if key == "rest_position":
                # A plane's position is one number along its normal; a point on it says more.
                cells[0] = ", ".join(f"{scale * x:.1f}" for x in primitive.rest_position)
        rows.append([f"{name}, {unit}", *cells])
    residual = rms_norm(fit.measured_force - fit.model_force)
    title = f"The contact, in root axes. It leaves {residual:.1f} N RMS unexplained:"
    return Table(title, ["", "Value", "Sigma"], rows)


def observable_values(primitive: Primitive) -> dict[str, Any]:
    """Return the primitive as plain data, with None for each value that was unobservable."""
    values, undetermined = primitive.model_dump(), primitive.not_shown
    for part in PARTS:
        for k, axis in enumerate("xyz"):
            if part in undetermined or f"{part}.{axis}" in undetermined:
                values[part][k] = None
    return values
