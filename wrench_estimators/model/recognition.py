"""Recognising a bundled arm in a URDF, whatever the robot in it is called."""

from functools import cache

import numpy as np

from wrench_estimators.config.files import share_folder
from wrench_estimators.model.calibration import joint_geometry, mismatched_joints
from wrench_estimators.model.chain import Chain
from wrench_estimators.model.profile import bundled_arms
from wrench_estimators.model.urdf import Urdf

# Another maker's arm may copy the geometry, so the masses must agree too, to within this fraction.
_MASS_TOLERANCE = 0.25


def recognise_arm(name: str, chain: Chain) -> str:
    """Return the bundled arm with this geometry and the nearest masses, or else ``name``.

    A ``name`` that is a bundled arm's is believed. The Panda and the FR3 differ only in mass.
    """
    # Franka's newer descriptions call the Panda "fer".
    name = "panda" if name == "fer" else name
    if name in bundled_arms():
        return name
    differences = {
        arm: _mass_difference(chain, bundled)
        for arm in bundled_arms()
        if (bundled := _bundled_chain(arm)).size == chain.size
        and not mismatched_joints(chain, joint_geometry(bundled))
    }
    nearest = min(differences, key=differences.__getitem__, default=name)
    return nearest if differences.get(nearest, np.inf) < _MASS_TOLERANCE else name


def _mass_difference(chain: Chain, bundled: Chain) -> float:
    """Return the links' relative difference in mass, without the last, which may carry a tool."""
    masses, expected = chain.inertias[:-1, 0], bundled.inertias[:-1, 0]
    return float(np.abs(masses - expected).sum() / expected.sum())


@cache
def _bundled_chain(arm: str) -> Chain:
    urdf = Urdf((share_folder() / "urdf" / f"{arm}.urdf").read_text(encoding="utf-8"), arm)
    return Chain(urdf, urdf.find_flange(None))
