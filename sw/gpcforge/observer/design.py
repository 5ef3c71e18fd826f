"""A finished observer, and its golden model."""

from dataclasses import dataclass
from typing import Any, ClassVar

from gpcforge.core.device import Device
from gpcforge.core.ports import Ports
from gpcforge.errors import DesignError
from gpcforge.fixed.limbs import MULTIPLIER_WIDTH
from gpcforge.fixed.sums import DELAY, Sum, run_sums, saturate, schedule_sums
from gpcforge.observer.floating import CurrentEstimate
from gpcforge.observer.spec import ObserverSpec
from gpcforge.status import Status

DUTY_BITS = 16
FULL_DUTY = 1 << DUTY_BITS

# The cycle from which the sums can read each word that is prepared for them.
_PREPARED = {"minus_off": 1, "mean": 1, "fall": 1, "estimate": 2, "size": 2}


@dataclass(frozen=True)
class ObserverDatapath:
    """Every integer that the hardware holds.

    Members
    -------
    sums : they update ``current``, and give the ``drift`` of the residual and the dead ``zone``.
    signal_width : of the widest signal that is multiplied.
    """

    ports: Ports
    voltage_width: int
    signal_width: int
    sums: tuple[Sum, ...]

    @property
    def schedule(self) -> tuple[tuple[int, ...], ...]:
        return schedule_sums(self.sums, _PREPARED)

    @property
    def last_cycle(self) -> int:
        """That of the dead zone, counted from 0 after the accepting edge."""
        return self.schedule[-1][-1] + DELAY


@dataclass(frozen=True)
class ObserverDesign:
    """A finished observer: its spec and its integers."""

    spec: ObserverSpec
    datapath: ObserverDatapath

    kind: ClassVar[str] = "observer"
    recovery_cycles = 1  # from an estimate being taken until the block is idle

    @property
    def name(self) -> str:
        return self.spec.name

    @property
    def clock(self) -> float:
        return self.spec.hardware.clock

    @property
    def ports(self) -> Ports:
        return self.datapath.ports

    @property
    def latency_bound(self) -> int:
        """Every sample takes just this long."""
        return self.datapath.last_cycle + 2

    @property
    def sample_cycles(self) -> int:
        return int(self.spec.sample_time * self.clock * (1 + 1e-12))

    @property
    def multipliers(self) -> int:
        return 1 if self.datapath.signal_width <= MULTIPLIER_WIDTH else 2

    def figures(self) -> dict[str, Any]:
        return {
            "kind": self.kind,
            "solver": "sliding-mode",
            "multipliers": self.multipliers,
            "latency_bound": self.latency_bound,
            "recovery_cycles": self.recovery_cycles,
            "clock": self.clock,
            "sample_time": self.spec.sample_time,
        }

    def golden_model(self) -> Device:
        return ObserverModel(self)


class ObserverModel:
    """Behaves at its payloads exactly as ``gpcforge_hw.cores.observer.ObserverCore`` does."""

    def __init__(self, design: ObserverDesign) -> None:
        self._path, self._cycles = design.datapath, design.latency_bound
        self.reset()

    def reset(self) -> None:
        self._words = {"voltage": 0, "current": 0, "residual": 0}

    def exchange(self, payload: int) -> tuple[int, int]:
        """The output payload and its cycles."""
        path, words = self._path, self._words
        given, previous = path.ports.input.unpack(payload), words["voltage"]
        sample = {name: saturate(given[name], path.voltage_width) for name in ("voltage", "supply")}
        sample["duty"] = min(given["duty"], FULL_DUTY)

        mean = (previous + sample["voltage"]) >> 1
        words |= sample | {"mean": mean, "size": max(mean, ~mean), "estimate": mean + words["residual"]}
        words |= {"minus_off": sample["duty"] - FULL_DUTY, "fall": previous - sample["voltage"]}
        saturated = run_sums(path.sums, words)
        residual = words["drift"] - min(max(words["drift"], -words["zone"]), words["zone"])
        words["residual"] = saturate(residual, path.voltage_width)

        saturated |= sample != given or residual != words["residual"]
        status = Status.RANGE if saturated else Status.OPTIMAL
        return path.ports.output.pack(words | {"status": status}), self._cycles


class DeviceObserver:
    """The block or its model, in volts and amperes. All that the host does is to scale and pack."""

    def __init__(self, device: Device, ports: Ports) -> None:
        self._device, self._ports = device, ports

    def observe(self, voltage: float, supply: float, duty: float) -> CurrentEstimate:
        given, answer = self._ports.input, self._ports.output
        values = {"voltage": voltage, "supply": supply, "duty": duty}
        reply = self._device.exchange(given.pack({f.name: f.encode(values[f.name]) for f in given.fields}))
        if reply is None:
            raise DesignError("the observer gave no estimate for a sample")
        integers = answer.unpack(reply[0])
        current, residual = (answer[name].decode(integers[name]) for name in ("current", "residual"))
        return CurrentEstimate(current, residual, Status(integers["status"]), reply[1])
