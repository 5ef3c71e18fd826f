// A Verilated bus wrapper behind a driver's two access functions. The test defines AXI or AVALON.
#include <cstdint>

#include "Vtop.h"

#ifdef AXI
#define CLOCK s_axi_aclk
#define INTERRUPT irq
#else
#define CLOCK clk
#define INTERRUPT ins_irq0_irq
#endif

static void tick(Vtop *top) {
    top->CLOCK = 0;
    top->eval();
    top->CLOCK = 1;
    top->eval();
}

// Runs through the edge at which a signal, which no input changes within a cycle, has this level.
static void through(Vtop *top, const CData &signal, int level) {
    for (int cycles = 0; signal != level && cycles < 100; cycles++) tick(top);
    tick(top);
}

extern "C" {

Vtop *bus_open() {
    Vtop *top = new Vtop(new VerilatedContext);
#ifdef AXI
    tick(top);
    top->s_axi_aresetn = top->s_axi_bready = top->s_axi_rready = 1;
    top->s_axi_wstrb = 15;
#else
    top->reset = 1;
    tick(top);
    top->reset = 0;
    top->avs_s0_byteenable = 15;
#endif
    return top;
}

// The interrupt's level after this many cycles.
int bus_wait(Vtop *top, int cycles) {
    while (cycles--) tick(top);
    return top->INTERRUPT;
}

uint32_t bus_read(Vtop *top, uint32_t offset) {
#ifdef AXI
    top->s_axi_araddr = offset;
    top->s_axi_arvalid = 1;
    through(top, top->s_axi_arready, 1);
    top->s_axi_arvalid = 0;
    through(top, top->s_axi_rvalid, 1);
    return top->s_axi_rdata;
#else
    top->avs_s0_address = offset / 4;
    top->avs_s0_read = 1;
    through(top, top->avs_s0_waitrequest, 0);
    top->avs_s0_read = 0;
    return top->avs_s0_readdata;
#endif
}

void bus_write(Vtop *top, uint32_t offset, uint32_t value) {
#ifdef AXI
    top->s_axi_awaddr = offset;
    top->s_axi_wdata = value;
    top->s_axi_awvalid = top->s_axi_wvalid = 1;
    through(top, top->s_axi_awready, 1);
    top->s_axi_awvalid = top->s_axi_wvalid = 0;
    through(top, top->s_axi_bvalid, 1);
#else
    top->avs_s0_address = offset / 4;
    top->avs_s0_writedata = value;
    top->avs_s0_write = 1;
    through(top, top->avs_s0_waitrequest, 0);
    top->avs_s0_write = 0;
#endif
}
}
