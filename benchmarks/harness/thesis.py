"""What Peccin (2021) measured on `siso` with hand-written Verilog: Tables 2 and 4 of the thesis."""

CYCLES = {"admm": 577, "gpad": 588}
