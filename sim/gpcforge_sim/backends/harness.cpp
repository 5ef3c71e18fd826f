// A verilated core behind a C interface, for rtl.py. Payloads are little-endian bytes.

#include <cstdint>
#include <cstring>

#include "Vtop.h"
#include "verilated.h"
#if VM_TRACE
#include "verilated_vcd_c.h"
#endif

#ifdef _WIN32
#define EXPORTED extern "C" __declspec(dllexport)
#else
#define EXPORTED extern "C"
#endif

// Verilator's runtime refers to this, and only Linux's linker lets it stay undefined.
double sc_time_stamp() { return 0; }

namespace harness {

enum Until { LIMIT, READY, VALID };

struct Simulation {
    VerilatedContext context;
    std::unique_ptr<Vtop> top;
#if VM_TRACE
    VerilatedVcdC vcd;
#endif
    uint64_t half_period;  // picoseconds

    void set_clock(int level) {
        top->clk = level;
        top->eval();
#if VM_TRACE
        vcd.dump(context.time());
#endif
        context.timeInc(half_period);
    }
};

EXPORTED Simulation* simulation_open(uint64_t half_period, const char* vcd) {
    auto* simulation = new Simulation;
    simulation->half_period = half_period;
    simulation->context.threads(1);
    simulation->context.traceEverOn(VM_TRACE);
    simulation->top.reset(new Vtop{&simulation->context, ""});
#if VM_TRACE
    simulation->top->trace(&simulation->vcd, 99);
    simulation->vcd.open(vcd);
#endif
    return simulation;
}

// Verilator spells a port's double underscore as ___05F. The result packs edges, i__ready and o__valid.
EXPORTED uint64_t simulation_run(Simulation* simulation, uint64_t limit, int until, int rst, int i_valid,
                                 const char* i_payload, int o_ready, char* o_payload) {
    Verilated::threadContextp(&simulation->context);
    Vtop& top = *simulation->top;
    top.rst = rst;
    top.i___05Fvalid = i_valid;
    top.o___05Fready = o_ready;
    std::memcpy(std::addressof(top.i___05Fpayload), i_payload, sizeof top.i___05Fpayload);
    for (uint64_t edges = 1;; edges++) {
        simulation->set_clock(0);
        const bool ready = top.i___05Fready, valid = top.o___05Fvalid;
        std::memcpy(o_payload, std::addressof(top.o___05Fpayload), sizeof top.o___05Fpayload);
        simulation->set_clock(1);
        if (edges >= limit || (until == READY && ready) || (until == VALID && valid))
            return edges << 2 | ready << 1 | valid;
    }
}

EXPORTED void simulation_close(Simulation* simulation) {
    Verilated::threadContextp(&simulation->context);
    simulation->top->final();
#if VM_TRACE
    simulation->vcd.close();
#endif
    delete simulation;
}

}  // namespace harness
