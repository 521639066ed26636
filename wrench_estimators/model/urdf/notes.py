"""Telling the user what was assumed about a description."""

import logging
from functools import cache

logger = logging.getLogger(__name__)


@cache
def say_once(text: str, level: int = logging.WARNING) -> None:
    """Log ``text`` the first time only, since one command loads its robot several times."""
    logger.log(level, "%s", text)
