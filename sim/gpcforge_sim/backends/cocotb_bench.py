"""The cocotb test that runs inside the simulator: it carries out each ``Drive`` that the host sends."""

import os
from itertools import count
from typing import Any

import cocotb
from cocotb.triggers import Timer

from gpcforge_sim.backends.pins import Drive, Seen, from_line, to_line


@cocotb.test()
async def serve(dut: Any) -> None:
    request_pipe, reply_pipe, half_period = map(int, os.environ["GPCFORGE_BENCH"].split())
    outputs = (dut.i__ready, dut.o__valid, dut.o__payload)
    with open(request_pipe) as requests, open(reply_pipe, "w", buffering=1) as replies:
        for line in requests:
            drive = Drive(*from_line(line))
            dut.rst.value = drive.rst
            dut.i__valid.value = drive.i_valid
            dut.i__payload.value = drive.i_payload
            dut.o__ready.value = drive.o_ready
            for edges in count(1):
                dut.clk.value = 0
                await Timer(half_period, "ps")
                seen = Seen(edges, *(int(str(pin.value), 2) for pin in outputs))
                dut.clk.value = 1
                await Timer(half_period, "ps")
                if drive.ends_at(seen):
                    break
            replies.write(to_line(seen))
