"""Inertias that are absent or placeholders: noticing them, and borrowing a bundled arm's."""

import re

import numpy as np

from wrench_estimators.errors import ModelError
from wrench_estimators.log_once import log_once
from wrench_estimators.model.chain import Chain
from wrench_estimators.model.inertia import to_centroidal, transform_inertia
from wrench_estimators.model.urdf.link_tree import Urdf
from wrench_estimators.model.urdf.recognition import bundled_chain, same_geometry
from wrench_estimators.types import Array

# Simulators refuse a link without mass, so descriptions give it a token mass, up to this.
_TOKEN_MASS_KG = 1e-3
# Fewer links than this may well be equal, or mere pivots.
_MIN_LINKS_TO_JUDGE = 3
# A shorter link without mass is only a pivot between two joints, as in a ball joint.
_MAX_PIVOT_LENGTH_M = 0.05


def with_usable_inertias(
    urdf: Urdf, chain: Chain, is_calibrated: bool = False, expected_arm: str = ""
) -> Urdf:
    """Return ``urdf``, with a bundled arm's inertias if its own are absent or placeholders.

    Args:
        urdf: The description.
        chain: Its arm, which may have no masses.
        is_calibrated: Whether a calibration's inertias will replace the chain's.
        expected_arm: The bundled arm to prefer, if several have this geometry.

    Raises:
        ModelError: The inertias are unusable, and no one bundled arm has this geometry.
    """
    fault, massless = _fault(urdf, chain), _massless_links(chain)
    if not fault and not massless:
        return urdf
    problem = fault or f"these links have no mass: {', '.join(massless)}"
    matches = _narrowed_by_name(same_geometry(chain), urdf, expected_arm)
    if len(matches) == 1:
        ((arm, pose),) = matches.items()
        borrowed = _with_inertias_of(arm, pose, urdf, chain)
        masses = Chain(borrowed, chain.flange).inertias[:, 0] - bundled_chain(arm).inertias[:, 0]
        if not is_calibrated:
            log_once(
                f"{urdf.source}: {problem}, so the inertias are those of the bundled {arm}, which "
                f"has the same geometry. Of the parts fixed to the arm, {abs(masses.sum()):.3f} kg "
                "are kept; give any other tool as the payload (--payload)"
            )
        return borrowed
    if is_calibrated and chain.inertias[:, 0].any():
        return urdf
    if matches:
        raise ModelError(
            f"{urdf.source}: {problem}, and several bundled arms have this geometry; in the file, "
            f"set <robot name> to one of: {', '.join(matches)}"
        )
    if fault:
        trust = (
            "; if they are true, as in a simulator, set trust_inertias (--set trust_inertias=true)"
        )
        raise ModelError(
            f"{urdf.source}: {fault}, and no bundled arm has this geometry; give each link its "
            f"<inertial>, from the maker's data or CAD{trust * bool(chain.inertias[:, 0].any())}"
        )
    log_once(
        f"{urdf.source}: {problem}; their weight reads as a force until each has an <inertial>"
    )
    return urdf


def _fault(urdf: Urdf, chain: Chain) -> str:
    """Return why the inertias cannot be a real arm's, or an empty string.

    The last link is not judged, because a tool with a true mass may be fixed to it.
    """
    bodies = chain.inertias[:-1]
    if not chain.inertias[:, 0].any():
        return "no link has a mass"
    if len(bodies) < _MIN_LINKS_TO_JUDGE:
        return ""
    if np.mean(bodies[:, 0] <= _TOKEN_MASS_KG) > 0.5:
        return "most links have no mass"
    masses = {urdf.mass_of(link) for link in chain.link_names[:-1]}
    if len(masses) == 1 and (mass := masses.pop()):
        # The chain's bodies include the links that are fixed to each.
        bare = urdf.with_inertias({x: None for x in urdf.links if x not in chain.link_names})
        if all(map(_is_shapeless, Chain(bare, chain.flange).inertias[:-1])):
            return f"the inertias are placeholders, with {mass:g} kg for every link"
    return ""


def _is_shapeless(body: Array) -> bool:
    """Return whether a body is centred on its joint or a sphere, unlike a modular arm's links."""
    _, center, tensor = to_centroidal(body)
    sphere = tensor[0] * np.array([1, 0, 0, 1, 0, 1])
    return bool(np.allclose(center, 0) or np.allclose(tensor, sphere, atol=1e-12))


def _massless_links(chain: Chain) -> list[str]:
    """Return the links that reach from a revolute joint to the next joint, but have no mass."""
    lengths = np.linalg.norm(chain.placements[1:, :3, 3], axis=1)
    massless = (chain.inertias[:-1, 0] <= _TOKEN_MASS_KG) & (lengths > _MAX_PIVOT_LENGTH_M)
    return [chain.link_names[j] for j in np.flatnonzero(massless & ~chain.prismatic[:-1])]


def _narrowed_by_name(matches: dict[str, Array], urdf: Urdf, expected: str) -> dict[str, Array]:
    """Keep the ``expected`` arm, or else those that the robot's or the links' names mention."""
    for names in (expected, urdf.name, " ".join(urdf.links)):
        words = {"panda" if word == "fer" else word for word in re.split(r"[\W_]", names.lower())}
        if named := {arm: pose for arm, pose in matches.items() if arm in words}:
            return named
    return matches


def _with_inertias_of(arm: str, root_pose: Array, urdf: Urdf, chain: Chain) -> Urdf:
    """Give the chain's links a bundled arm's inertias, expressed in their own frames.

    Links that are fixed to them keep their mass, unless it is the placeholder too.
    """
    bundled, token = bundled_chain(arm), urdf.mass_of(chain.link_names[0])
    is_repeated = token == urdf.mass_of(chain.link_names[1])
    attached = urdf.subtree(chain.link_names[0])
    inertias: dict[str, tuple[float, Array, Array] | None] = {
        link: None for link in attached if is_repeated and urdf.mass_of(link) == token
    }
    poses = np.linalg.inv(chain.zero_poses) @ root_pose @ bundled.zero_poses
    for link, body, pose in zip(chain.link_names, bundled.inertias, poses, strict=True):
        inertias[link] = to_centroidal(transform_inertia(body, pose))
    return urdf.with_inertias(inertias)
