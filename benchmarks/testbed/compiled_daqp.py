"""DAQP's own C around a controller: timed on this CPU, and counted on an emulated Cortex-M7."""

import ctypes
import shutil
import subprocess
import sys
import tempfile
from functools import cache
from importlib.metadata import version
from pathlib import Path

import numpy as np

from gpcforge.arrays import Floats
from gpcforge.cache import cached_folder, digest
from gpcforge.qp.problem import ParametricQP
from gpcforge.solvers.active_set.unit_rows import unit_rows

M7_MEGAHERTZ = 480
ARM_COMPILER = "arm-none-eabi-gcc"
_CONTROLLER = Path(__file__).with_name("daqp_controller.c")
_FLAGS = ("-O3", "-fassociative-math", "-fno-signed-zeros", "-fno-trapping-math")  # as in DAQP's own wheel
_M7 = (
    "-mcpu=cortex-m7",
    "-mthumb",
    "-mfpu=fpv5-d16",
    "-mfloat-abi=hard",
    "--specs=nosys.specs",
    "-nostartfiles",
)
_TOLERANCES, _MARGIN = 1e3, 1e-6  # in one of DAQP's units; and a row's violation that it lets be
_CODE, _DATA, _STACK, _RETURN = 0x10000, 0x0800_0000, 0x0FFF_0000, 0x100
_OPEN = 1e30


class DaqpController:
    """For the rows of ``thetas``, whose limits can all be met."""

    def __init__(self, qp: ParametricQP, thetas: Floats) -> None:
        rows, states = unit_rows(qp), qp.recursion.states
        problem, unit = rows.problem, _TOLERANCES * rows.tolerance
        gains = np.vstack([problem.free_rows / unit, problem.free_moves])
        sizes = [
            problem.rows.shape[1],
            len(problem.rows),
            gains.shape[1] - states,
            len(problem.moves),
            _MARGIN,
        ]
        ends = np.clip([problem.low / unit, problem.high / unit], -_OPEN, _OPEN)
        parts = (sizes, problem.rows, ends, gains[:, states:], problem.moves * unit)
        self._constants, self._inputs = np.concatenate(parts, axis=None), len(problem.moves)
        # As in a core, the stored state's part is prepared before the measurement comes.
        self._samples = np.hstack([thetas[:, states:], thetas[:, :states] @ gains[:, :states].T])

    def on_this_cpu(self, repeats: int) -> tuple[Floats, Floats]:
        """Each sample's moves, and the least of its seconds."""
        library, seconds = ctypes.CDLL(str(_built("cc", "-march=native", "-shared", "-fPIC"))), []
        library.timed.restype = ctypes.c_double
        _require(library.prepare(ctypes.c_void_p(self._constants.ctypes.data)))
        for _ in range(repeats):
            samples = self._samples.copy(order="C")
            seconds.append([library.timed(ctypes.c_void_p(sample.ctypes.data)) for sample in samples])
        return samples[:, -self._inputs :], np.min(seconds, axis=0)

    def on_a_cortex_m7(self, which: list[int]) -> tuple[Floats, Floats]:
        """These samples' moves, and their seconds at an instruction a cycle."""
        chip, place, moves, instructions = _Emulator(), _DATA + self._constants.nbytes, [], []
        _require(chip.call("prepare", _DATA, self._constants))
        for sample in self._samples[which]:
            before = chip.instructions
            chip.call("control", place, sample)
            instructions.append(chip.instructions - before)
            moves.append(np.frombuffer(chip.cpu.mem_read(place, sample.nbytes))[-self._inputs :])
            chip.call("forget", place, sample)
        return np.array(moves), np.array(instructions) / (1e6 * M7_MEGAHERTZ)


class _Emulator:
    """The controller's program in the ``unicorn`` emulator, which counts the instructions that it runs."""

    def __init__(self) -> None:
        import unicorn
        from unicorn import arm_const

        kept = [f"-Wl,-u,{name}" for name in ("prepare", "forget")]
        program = _built(ARM_COMPILER, *_M7, f"-Wl,-Ttext={_CODE:#x}", "-Wl,-e,control", *kept)
        listing = subprocess.check_output(["arm-none-eabi-nm", program], text=True).splitlines()
        self._symbols = {it[-1]: int(it[0], 16) for it in map(str.split, listing) if len(it) == 3}
        with tempfile.TemporaryDirectory() as folder:
            subprocess.run(["arm-none-eabi-objcopy", "-O", "binary", program, f"{folder}/image"], check=True)
            self._image = Path(folder, "image").read_bytes()
        self._arm, self.instructions, self._lengths = arm_const, 0, dict[tuple[int, int], int]()
        self.cpu = unicorn.Uc(unicorn.UC_ARCH_ARM, unicorn.UC_MODE_THUMB)
        self.cpu.ctl_set_cpu_model(arm_const.UC_CPU_ARM_CORTEX_M7)
        self.cpu.mem_map(0, _STACK + 0x10000)
        self.cpu.mem_write(_CODE, self._image)
        self.cpu.hook_add(unicorn.UC_HOOK_BLOCK, self._count)

    def call(self, name: str, place: int, argument: Floats) -> int:
        self.cpu.mem_write(place, argument.tobytes())
        arm = self._arm
        for register, value in (
            (arm.UC_ARM_REG_R0, place),
            (arm.UC_ARM_REG_SP, _STACK),
            (arm.UC_ARM_REG_LR, _RETURN | 1),
        ):
            self.cpu.reg_write(register, value)
        self.cpu.emu_start(self._symbols[name] | 1, _RETURN)
        return ctypes.c_int32(self.cpu.reg_read(arm.UC_ARM_REG_R0)).value

    def _count(self, cpu: object, address: int, size: int, data: object) -> None:
        """A Thumb instruction has two bytes, or four if its top five bits say so."""
        if (address, size) not in self._lengths:
            at, count = address - _CODE, 0
            while at < address - _CODE + size:
                at, count = at + (4 if self._image[at + 1] >> 3 > 0b11100 else 2), count + 1
            self._lengths[address, size] = count
        self.instructions += self._lengths[address, size]


def _require(flag: int) -> None:
    if flag <= 0:
        raise RuntimeError(f"DAQP refused the problem, with exit flag {flag}")


@cache
def _source() -> Path:
    """Of the installed version, from its source package."""

    def fetch(folder: Path) -> None:
        wanted = ["--no-deps", "--no-binary", "daqp", "--dest", str(folder), f"daqp=={version('daqp')}"]
        subprocess.run([sys.executable, "-m", "pip", "download", "--quiet", *wanted], check=True)
        shutil.unpack_archive(next(folder.glob("*.tar.gz")), folder, filter="data")

    return next(cached_folder("daqp", digest(version("daqp")), fetch).glob("*/csrc"))


def _built(compiler: str, *options: str) -> Path:
    def build(folder: Path) -> None:
        files = [_CONTROLLER, *sorted((_source() / "src").glob("*.c"))]
        given = [*_FLAGS, *options, f"-I{_source() / 'include'}", *map(str, files)]
        subprocess.run([compiler, *given, "-lm", "-o", str(folder / "program")], check=True)

    key = digest(version("daqp"), compiler, *options, _CONTROLLER.read_text())
    return cached_folder("daqp", key, build) / "program"
