"""Decides when the estimated location of a contact is worth drawing, in RViz and in the view."""

from collections.abc import Sequence
from math import hypot
from typing import NamedTuple

from wrench_estimators.types import Array, Estimate

_MIN_CONTACT_PROBABILITY = 0.5
# The point is a moment divided by the force. For noise or a pure moment it may be metres away.
_MIN_FORCE_SIGMAS, _MAX_LEVER_M = 4.0, 1.0


class ContactLocation(NamedTuple):
    """The most likely link and its probability; the point (m) and force (N) in the root frame."""

    link: str
    probability: float
    point: Array
    force: Array


def location_to_show(estimate: Estimate, link_names: Sequence[str]) -> ContactLocation | None:
    """Return the location if the method gives one, contact is likely and the force stands out."""
    links, point, force = estimate.link_probability, estimate.contact_point, estimate.contact_force
    if links is None or point is None or force is None:
        return None
    is_likely = estimate.contact_probability > _MIN_CONTACT_PROBABILITY
    if not (is_likely and estimate.significance > _MIN_FORCE_SIGMAS):
        return None
    best = int(links.argmax())
    if best == len(links) - 1 and hypot(*estimate.wrench[3:]) > _MAX_LEVER_M * hypot(*force):
        return None
    # Views would keep the estimates of a whole recording in memory.
    return ContactLocation(link_names[best], float(links[best]), point.copy(), force.copy())
