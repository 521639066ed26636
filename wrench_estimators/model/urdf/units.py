"""Refusing a description that no arm could have, which usually means a wrong unit.

The bounds are far beyond any real arm, so a factor as small as that of pounds is not found here.
"""

import numpy as np

from wrench_estimators.errors import ModelError
from wrench_estimators.model.chain import Chain
from wrench_estimators.model.inertia import to_centroidal

_MAX_REACH_M = 20.0  # the space station's arm is shorter
_MIN_SIZE_M = 0.3  # a smaller arm is judged as one of this size
# The heaviest industrial arms have about a third of this, for each square metre of their reach.
_MAX_KG_PER_M2 = 1000.0
# In units of the arm's size: how far a link's mass may lie from its joint, and the radius of
# gyration that most links stay under, and that each does.
_MAX_CENTER, _USUAL_RADIUS, _MAX_RADIUS = 5.0, 2.0, 10.0
_MIN_MASS_KG = 0.01  # lighter links are only frames
_TRUST = "; if it is true, set trust_inertias (--set trust_inertias=true)"


def check_reach(chain: Chain, source: str) -> None:
    """Raise `ModelError` if the arm is longer than any."""
    if (reach := _reach(chain)) > _MAX_REACH_M:
        unit = "millimetres" if reach > 200 else "centimetres or inches"
        raise ModelError(
            f"{source}: the arm would reach {reach:.0f} m, so its lengths seem to be in {unit}",
            "give every <origin xyz> in metres",
        )


def check_inertias(chain: Chain, source: str) -> None:
    """Raise `ModelError` if the masses or the inertias cannot be those of an arm of this size."""
    travel = np.ptp(chain.position_limits[chain.prismatic], axis=1).sum()
    size = max(_reach(chain) + travel, _MIN_SIZE_M)
    if (total := chain.inertias[:, 0].sum()) > _MAX_KG_PER_M2 * size**2:
        raise ModelError(
            f"{source}: an arm of {size:.2g} m would weigh {total:.0f} kg, so its masses seem to "
            "be in grams",
            f"give every <mass> in kg and every <inertia> in kg m²{_TRUST}",
        )
    radii, tensors = {}, set()
    for name, body in zip(chain.link_names, chain.inertias, strict=True):
        if body[0] < _MIN_MASS_KG:
            continue
        mass, center, inertia = to_centroidal(body)
        if (distance := np.linalg.norm(center)) > _MAX_CENTER * size:
            raise ModelError(
                f"{source}: the centre of mass of {name} lies {distance:.0f} m from its joint, so "
                "it seems to be in millimetres",
                f"give the <origin xyz> of every <inertial> in metres{_TRUST}",
            )
        moments = inertia[[0, 3, 5]]
        # A sphere is a placeholder, and so is one tensor for all links. Those have no unit.
        if np.ptp(moments) > 0.05 * moments.max():
            radii[name] = float(np.sqrt(moments.max() / mass))
            tensors.add(tuple(inertia.round(9)))
    if not radii or len(tensors) == 1 < len(radii):
        return
    worst, usual = max(radii, key=radii.__getitem__), np.median(list(radii.values()))
    if radii[worst] > _MAX_RADIUS * size or (len(radii) > 2 and usual > _USUAL_RADIUS * size):
        # A link's radius is about a tenth of the arm's size.
        factor = radii[worst] / (0.1 * size)
        unit = "g mm²" if factor > 6000 else "kg mm²" if factor > 300 else "kg cm² or g m²"
        raise ModelError(
            f"{source}: {worst} would have a radius of gyration of {radii[worst]:.3g} m, on an arm "
            f"of {size:.2g} m, so its inertia seems to be in {unit}",
            f"give every <inertia> in kg m²{_TRUST}",
        )


def _reach(chain: Chain) -> float:
    """Return the length from the first joint to the flange, along the links."""
    offsets = [*chain.placements[1:, :3, 3], chain.locate(chain.flange)[1][:3, 3]]
    return float(np.linalg.norm(offsets, axis=1).sum())
