// A verilated board top with a serial adapter on its pins, behind a C interface, for rtl.py.

#include <cstdint>
#include <memory>
#include <string>

#include "Vtop.h"
#include "converters.h"
#include "verilated.h"

#ifdef _WIN32
#define EXPORTED extern "C" __declspec(dllexport)
#else
#define EXPORTED extern "C"
#endif

// Verilator's runtime refers to this, and only Linux's linker lets it stay undefined.
double sc_time_stamp() { return 0; }

namespace harness {

struct Board {
    VerilatedContext context;
    std::unique_ptr<Vtop> top;
    uint64_t clocks_per_bit;
    uint64_t patience;     // the cycles to wait for a reply
    uint64_t awake = 0;    // how many of them are left
    uint64_t elapsed = 0;  // cycles into the byte that the board is sending
    unsigned bits = 0;
    std::string sent;
    Converters converters;

    void tick() {
        top->clk = 0;
        top->eval();
        top->clk = 1;
        top->eval();
        converters.tick(*top, 0);
        if (awake) awake--;
        listen();
    }

    // Samples tx in the middle of each bit. A zero byte ends the reply, so the clock may stop.
    void listen() {
        if (!elapsed && top->tx) return;
        if (elapsed++ % clocks_per_bit != clocks_per_bit / 2) return;
        if (elapsed < 9 * clocks_per_bit) {
            bits = bits >> 1 | top->tx << 7;
            return;
        }
        if (top->tx) sent.push_back(bits);
        awake = bits ? patience + clocks_per_bit : 0;
        elapsed = 0;
    }

    void send(uint8_t byte) {
        for (unsigned line = 0x200 | byte << 1; line; line >>= 1) {
            top->rx = line & 1;
            for (uint64_t clock = 0; clock < clocks_per_bit; clock++) tick();
        }
        if (!byte) awake = patience;
    }
};

EXPORTED Board* board_open(uint64_t clocks_per_bit, uint64_t patience) {
    auto* board = new Board;
    board->clocks_per_bit = clocks_per_bit;
    board->patience = patience;
    board->context.threads(1);
    board->top.reset(new Vtop{&board->context, ""});
    // No reset: like the device, the board starts from its registers' initial values.
    board->top->rx = 1;
    for (int clock = 0; clock < 256; clock++) board->tick();
    return board;
}

// Sends `data`, and runs on until the board has replied or will not. Returns the size of its reply.
EXPORTED uint64_t board_run(Board* board, const uint8_t* data, uint64_t size, char* reply, uint64_t room) {
    Verilated::threadContextp(&board->context);
    board->sent.clear();
    for (uint64_t place = 0; place < size; place++) board->send(data[place]);
    while ((board->awake || board->elapsed) && board->sent.size() < room) board->tick();
    return board->sent.copy(reply, room);
}

EXPORTED void board_wire(
    Board* board, Convert convert, double nanoseconds, uint64_t carrier, uint64_t sensors, uint64_t inputs
) {
    board->converters = {convert, nanoseconds, carrier};
    board->converters.codes.resize(sensors);
    board->converters.widths.resize(inputs);
}

// By the LED that only a top with a stand-alone loop has.
template <class Top> auto enabled(Top& top, int) -> decltype(top.begun, bool()) { return top.leds >> 8 & 1; }
template <class Top> bool enabled(Top&, long) { return false; }

// Lets time pass with the line idle. Returns whether a stand-alone loop is enabled.
EXPORTED uint64_t board_wait(Board* board, uint64_t cycles) {
    Verilated::threadContextp(&board->context);
    while (cycles--) board->tick();
    return enabled(*board->top, 0);
}

EXPORTED void board_close(Board* board) {
    Verilated::threadContextp(&board->context);
    board->top->final();
    delete board;
}

}  // namespace harness
