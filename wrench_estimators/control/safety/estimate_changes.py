"""The rule for changing an estimate that a controller uses: the estimator's half.

A request to change it (tare, reset, weigh, a parameter) is refused while a controller announces
that it uses the estimate. Every change that does happen, asked for or not, gives the estimate a
new revision. A controller that sees one stops, and checks its standing load before it goes on.
"""

import uuid
from typing import NamedTuple

from wrench_estimators.errors import WrenchError

ANNOUNCE_EVERY_S = 0.1
# A controller repeats its announcement, because one that was killed could not withdraw it.
ANNOUNCEMENT_LASTS_S = 0.6
WITHDRAWN = " holds still"
"""Part of the format of `Announcement`, and no message: exported plugins have it compiled in."""
CHANGING = "changing"
"""The revision while a tare or a weighing is under way."""


class Announcement(NamedTuple):
    """A controller's word on whether it uses the estimate.

    Both answers share one topic, so that a late withdrawal cannot undo a newer announcement.
    """

    controller: str
    uses_estimate: bool

    def encode(self) -> str:
        """Return the text for the topic ``used_by``."""
        return self.controller if self.uses_estimate else self.controller + WITHDRAWN

    @classmethod
    def decode(cls, text: str) -> "Announcement":
        """Invert `encode`. A node's name has no spaces, so it cannot end in `WITHDRAWN`."""
        return cls(text.removesuffix(WITHDRAWN), not text.endswith(WITHDRAWN))


class EstimateChanges:
    """Tracks the estimate's users and its revision. ``now`` is the time on a steady clock.

    Attributes:
        revision: Text that is different after every change, also in a restarted process.
    """

    def __init__(self) -> None:
        self._announced_at: dict[str, float] = {}
        self.note_change()

    def take_announcement(self, now: float, announcement: Announcement) -> None:
        """Note that a controller uses the estimate, or no longer does."""
        if announcement.uses_estimate:
            self._announced_at[announcement.controller] = now
        else:
            self._announced_at.pop(announcement.controller, None)

    def require_unused(self, now: float) -> None:
        """Call this before a requested change. Raises `WrenchError` if it must be refused."""
        since = now - ANNOUNCEMENT_LASTS_S
        self._announced_at = {name: at for name, at in self._announced_at.items() if at > since}
        if self._announced_at:
            raise WrenchError(
                f"{', '.join(self._announced_at)} moves the arm by this estimate; call its ~/hold "
                "first, or deactivate it"
            )

    def note_change(self) -> None:
        """Call this with every change, before the first wrench that shows it is published."""
        self.revision = uuid.uuid4().hex
