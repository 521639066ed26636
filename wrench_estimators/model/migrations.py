"""Bring the content of a stored file up to the present format. No other module knows an old one.

A migration runs on every load, before validation. It changes the content in place, and passes over
whatever is malformed, so that the validation can name it.
"""

from typing import Any

# Format 1 has one sigma for a joint in motion. These fractions of it are typical of the bands.
_TYPICAL_BANDS = {"white": 0.55, "fast": 0.6, "slow": 0.55}
# Format 1 does not say where its fit is uncertain, so part of the typical error has to stay.
_GRAVITY_ERROR_LEFT = 0.5


def migrate_calibration(content: dict[str, Any]) -> None:
    """Fill in what format 1 lacks.

    The keys decide rather than the version, since a calibration of format 1 that was loaded and
    saved again may be labelled as format 2.
    """
    for joint in _entries(content, "joints"):
        if joint.get("fit_uncertainty") is None:
            joint.setdefault("gravity_error_left", _GRAVITY_ERROR_LEFT)
        match joint:
            case {"excited": True, "noise": {"moving": float(sigma) | int(sigma)}}:
                if joint.get("bands") is None:
                    joint["bands"] = {band: part * sigma for band, part in _TYPICAL_BANDS.items()}


def _entries(content: dict[str, Any], key: str) -> list[dict[str, Any]]:
    """Return the mappings in the list under ``key``."""
    entries = content.get(key)
    return [x for x in entries if isinstance(x, dict)] if isinstance(entries, list) else []
