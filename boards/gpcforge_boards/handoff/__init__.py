"""What comes with a bare core: a testbench, a clock constraint, a FuseSoC core file and a C driver."""
