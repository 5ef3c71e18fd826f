// AD7476A converters and PWM meters on a verilated board top's pins, for harness.cpp.

#include <cstdint>
#include <vector>

namespace harness {

// Gets the cycles for which each PWM pin was high in its last period, and gives each converter's code.
using Convert = void (*)(int begun, const uint64_t* widths, uint64_t* codes);

// Written from the data sheet (Rev. F), with its worst times at 3.3 V, in nanoseconds. A bit is wrong
// whenever it need not be right, and a broken rule leaves the lines on their pull-ups.
struct Ad7476a {
    static constexpr double WIRES = 15;  // out of the FPGA and back in
    static constexpr double ENABLE = 22, ACCESS = 40, HOLD = 10, SETUP = 10, QUIET = 50 + 36;
    static constexpr double SHORTEST_CLOCK = 50, SHORTEST_SAMPLE = 1000;

    bool selected = false, clock = true, broken = false;
    int falls = 16;
    double began = -1e9, fell = -1e9, rose = -1e9;

    // Returns true at the instant of sampling.
    bool watch(double now, bool select_n, bool serial_clock) {
        const bool sampling = !selected && !select_n;
        if (sampling) {
            broken = falls != 16 || now - fell < QUIET || now - began < SHORTEST_SAMPLE;
            began = now;
            falls = 0;
        }
        selected = !select_n;
        if (selected && clock && !serial_clock) {
            const double period = now - fell, high = now - rose;
            if (falls++ == 0) broken |= now - began < SETUP;
            else broken |= period < SHORTEST_CLOCK || high < 0.4 * period || high > 0.6 * period;
            fell = now;
        }
        if (!clock && serial_clock) rose = now;
        clock = serial_clock;
        return sampling;
    }

    // The frame is four zeros and then the code. Select brings its first bit, and each fall the next.
    bool line(double now, uint64_t code) const {
        const auto bit = [&](int place) { return place > 15 || (code >> (15 - place) & 1); };
        if (!selected || broken) return true;
        if (falls == 0) return now - began < ENABLE + WIRES;
        const double since = now - fell - WIRES;
        return since < HOLD ? bit(falls - 1) : since < ACCESS ? !bit(falls) : bit(falls);
    }
};

struct Converters {
    Convert convert = nullptr;
    double nanoseconds = 0;  // of a clock cycle
    uint64_t carrier = 0, cycle = 0, phase = 0;
    std::vector<uint64_t> codes, widths;
    Ad7476a converter;  // they share their select line and their clock

    // After each clock edge. It sets the data lines for the next.
    template <class Top> auto tick(Top& top, int) -> decltype(top.adc_data, void()) {
        if (!convert) return;
        if (converter.watch(cycle++ * nanoseconds, top.adc_select_n, top.adc_clock)) {
            convert(top.begun, widths.data(), codes.data());
            phase = carrier;
        }
        if (phase++ == carrier) {
            widths.assign(widths.size(), 0);
            phase = 1;
        }
        for (size_t pin = 0; pin < widths.size(); pin++) widths[pin] += top.pwm >> pin & 1;
        uint64_t lines = 0;
        for (size_t pin = 0; pin < codes.size(); pin++)
            lines |= uint64_t{converter.line(cycle * nanoseconds, codes[pin])} << pin;
        top.adc_data = lines;
    }

    template <class Top> void tick(Top&, long) {}  // a board with no converters
};

}  // namespace harness
