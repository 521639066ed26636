"""The inputs that only some methods take, such as set points or a wrist sensor's readings."""

from collections.abc import Callable, Container
from typing import Any

import numpy as np

from wrench_estimators.errors import DataError
from wrench_estimators.kernels.kernel import Kernel
from wrench_estimators.types import Array, Recording


class OptionalInputs:
    """Writes a method's optional inputs into its kernel's sample.

    Each input has a slot in the sample: its values, then a flag that is one if it is present.

    Args:
        kernel: The kernel whose graph has an `optional_input` for each of ``names``.
        names: The inputs, in the order of their slots.
        check: `Estimator.check_inputs`, which raises if a required input is absent.
    """

    def __init__(
        self, kernel: Kernel, names: tuple[str, ...], check: Callable[[Container[str], str], None]
    ) -> None:
        self._slots = {name: kernel.sample[kernel.graph.sample.layout[name]] for name in names}
        self._check = check
        self._last_checked: Any = None

    def write(self, inputs: dict[str, Any], has_effort: bool) -> None:
        """Fill the slots from the keywords of one `Estimator.step`."""
        present = [name for name, value in inputs.items() if value is not None]
        # The check is too slow for every step, so it runs only when the set of inputs changes.
        if (present, has_effort) != self._last_checked:
            self._check([*present, "effort"] if has_effort else present, "step")
            if unknown := inputs.keys() - self._slots.keys():
                raise DataError(f"step: this method takes no {', '.join(unknown)}")
            self._last_checked = present, has_effort
        for name, slot in self._slots.items():
            if name not in present:
                slot[...] = 0.0
                continue
            try:
                if len(slot) > 2 and len(inputs[name]) != len(slot) - 1:
                    raise ValueError("wrong length")
                slot[:-1], slot[-1] = inputs[name], 1.0
            except (TypeError, ValueError) as error:
                raise DataError(f"step: {name} takes {len(slot) - 1} numbers: {error}") from error

    def append_to(self, rows: Array, recording: Recording, skip: str = "") -> Array:
        """Return ``rows`` with the slots appended as columns. The input ``skip`` is left absent."""
        blocks = [rows]
        for name, slot in self._slots.items():
            values, block = getattr(recording, name), np.zeros((len(rows), len(slot)))
            if values is not None and name != skip:
                values = np.reshape(values, (-1, 1)) if len(slot) == 2 else values
                if np.shape(values) != block[:, :-1].shape:
                    raise DataError(f"{recording.source}: {name} must be {block[:, :-1].shape}")
                block[:, :-1], block[:, -1] = values, 1.0
            blocks.append(block)
        return np.hstack(blocks) if self._slots else rows
