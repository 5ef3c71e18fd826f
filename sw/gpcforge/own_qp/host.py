"""A QP core as its host sees it: vectors go in, a solution comes out."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from gpcforge.arrays import Floats
from gpcforge.core.device import Device
from gpcforge.core.ports import Ports
from gpcforge.errors import DesignError
from gpcforge.status import Status


@dataclass(frozen=True)
class QPResult:
    """The core's answer to one QP.

    ``x`` is within the tolerance only if ``status`` is ``OPTIMAL``.
    """

    x: Floats
    status: Status
    iterations: int
    cycles: int


def solve_each(device: Device, ports: Ports, instances: Floats) -> Iterator[QPResult]:
    """``instances`` has a row of the input fields' values for each QP."""
    for values in instances:
        fields = {f.name: f.encode(value) for f, value in zip(ports.input.fields, values, strict=True)}
        answer = device.exchange(ports.input.pack(fields))
        if answer is None:
            raise DesignError("the core gave no answer for a QP")
        reply = ports.output.unpack(answer[0])
        x = np.array([field.decode(reply[field.name]) for field in ports.output.fields[:-2]])
        yield QPResult(x, Status(reply["status"]), reply["iterations"], answer[1])
