"""Recognising a bundled arm in a URDF, whatever its robot is called and its links' frames are."""

from functools import cache

import numpy as np

from wrench_estimators.files.reading import share_folder
from wrench_estimators.model.chain import Chain
from wrench_estimators.model.profile import bundled_arms
from wrench_estimators.model.urdf.arm_search import find_arm
from wrench_estimators.model.urdf.geometry import match_arm
from wrench_estimators.model.urdf.link_tree import Urdf
from wrench_estimators.types import Array

# Another maker's arm may copy the geometry, so the masses must agree too, to within this fraction.
_MASS_TOLERANCE = 0.25


def recognise_arm(name: str, chain: Chain) -> str:
    """Return the bundled arm with this geometry and the nearest masses, or else ``name``.

    A ``name`` that is a bundled arm's is believed, unless the chain is another bundled arm. The
    Panda and the FR3 differ only in mass.
    """
    # Franka's newer descriptions call the Panda "fer".
    name = "panda" if name == "fer" else name
    if name in bundled_arms() and match_arm(bundled_chain(name), chain) is not None:
        return name
    differences = {arm: _mass_difference(chain, bundled_chain(arm)) for arm in same_geometry(chain)}
    nearest = min(differences, key=differences.__getitem__, default=name)
    return nearest if differences.get(nearest, np.inf) < _MASS_TOLERANCE else name


def same_geometry(chain: Chain) -> dict[str, Array]:
    """Return the bundled arms whose joints' axes are the chain's, with all joints at zero.

    Returns:
        For each such arm, the 4 x 4 pose of its root in the chain's root.
    """
    poses = {arm: match_arm(bundled_chain(arm), chain) for arm in bundled_arms()}
    return {arm: pose for arm, pose in poses.items() if pose is not None}


@cache
def bundled_chain(arm: str) -> Chain:
    """Return the chain of one of `bundled_arms`."""
    urdf = Urdf((share_folder() / "urdf" / f"{arm}.urdf").read_text(encoding="utf-8"), arm)
    return Chain(urdf, find_arm(urdf).flange)


def _mass_difference(chain: Chain, bundled: Chain) -> float:
    """Return the links' relative difference in mass, without the last, which may carry a tool."""
    masses, expected = chain.inertias[:-1, 0], bundled.inertias[:-1, 0]
    return float(np.abs(masses - expected).sum() / expected.sum())
