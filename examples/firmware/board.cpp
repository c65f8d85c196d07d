// A simulated board: a mismatched converter, the Verilated core, and a bus master on a clock of its own.
// It suits any core with --control axi-lite, the default name and the default formats and streams.

#include <cmath>
#include <complex>
#include <cstring>

#include "Vtop.h"
#include "board.h"
#include "tiadc_core.h"

namespace {

constexpr int kRecord = 2048;
constexpr int kCycles = 191;  // of the tone, in each record
constexpr double kRadians = 2 * 3.14159265358979323846 * kCycles / kRecord;
constexpr double kAmplitude = 0.9 * (1 << (TIADC_CORE_BITS - 1));
constexpr int kInputBytes = TIADC_CORE_INPUT_SLOT_BITS / 8, kOutputBytes = TIADC_CORE_OUTPUT_SLOT_BITS / 8;

Vtop* core;
bool converting;
double mismatch = 1;
long sent, received, now;
double record[kRecord];

int32_t convert(long sample) {
    const int channel = sample % TIADC_CORE_CHANNELS;
    const double error = mismatch * (channel == 0 ? 0 : (channel % 2 ? 0.02 : -0.01));
    const double level = kAmplitude * std::sin(kRadians * (sample + error));
    // A core with one estimate corrects skew alone.
    if (TIADC_CORE_ESTIMATES == 1) return std::lround(level);
    return std::lround((1 + error / 2) * level + error * kAmplitude / 4);
}

void sample_clock() {
    core->s_axis_tvalid = converting;
    for (int lane = 0; converting && lane < TIADC_CORE_LANES; lane++) {
        const int32_t code = convert(sent++);
        std::memcpy(reinterpret_cast<char*>(&core->s_axis_tdata) + lane * kInputBytes, &code, kInputBytes);
    }
    for (int level : {0, 1}) core->clk = level, core->eval();
    for (int lane = 0; core->m_axis_tvalid && lane < TIADC_CORE_LANES; lane++) {
        int32_t slot = 0;  // Filled from the top, for the sign's sake. SNDR does not depend on the scale.
        std::memcpy(reinterpret_cast<char*>(&slot) + 4 - kOutputBytes,
                    reinterpret_cast<char*>(&core->m_axis_tdata) + lane * kOutputBytes, kOutputBytes);
        record[received++ % kRecord] = slot;
    }
}

// There are 7 sample clocks to every 3 of the bus.
void bus_clock() {
    for (now += 7; now >= 3; now -= 3) sample_clock();
    for (int level : {0, 1}) core->s_axi_aclk = level, core->eval();
}

// Each valid stays high until a clock on which its ready is high too.
void bus_clock_with_handshakes() {
    const bool address = core->s_axi_awready, data = core->s_axi_wready, read = core->s_axi_arready;
    bus_clock();
    core->s_axi_awvalid &= !address;
    core->s_axi_wvalid &= !data;
    core->s_axi_arvalid &= !read;
}

}  // namespace

void board_power_cycle() {
    Verilated::randReset(2);
    delete core;
    core = new Vtop;
    converting = false;
    core->s_axi_awvalid = core->s_axi_wvalid = core->s_axi_arvalid = 0;
    core->s_axi_bready = core->s_axi_rready = 1;
    core->rst = 1, core->s_axi_aresetn = 0;
    bus_clock();
    core->rst = 0, core->s_axi_aresetn = 1;
    sent = received = 0;
}

void board_convert(long samples) {
    converting = true;
    for (const long end = received + samples; received < end;) bus_clock();
}

void board_scale_mismatch(double factor) { mismatch *= factor; }

double board_sndr_db() {
    std::complex<double> tone;
    double mean = 0, power = 0;
    for (int at = 0; at < kRecord; at++) {
        tone += record[at] * std::polar(1.0, kRadians * at) / double(kRecord);
        mean += record[at] / kRecord;
        power += record[at] * record[at] / kRecord;
    }
    const double signal = 2 * std::norm(tone);
    return 10 * std::log10(signal / (power - signal - mean * mean));
}

int board_read(void*, uint32_t offset, uint32_t* value) {
    core->s_axi_araddr = offset, core->s_axi_arvalid = 1;
    do bus_clock_with_handshakes();
    while (!core->s_axi_rvalid);
    *value = core->s_axi_rdata;
    return core->s_axi_rresp;
}

int board_write(void*, uint32_t offset, uint32_t value) {
    core->s_axi_awaddr = offset, core->s_axi_wdata = value, core->s_axi_wstrb = 0xF;
    core->s_axi_awvalid = core->s_axi_wvalid = 1;
    do bus_clock_with_handshakes();
    while (!core->s_axi_bvalid);
    return core->s_axi_bresp;
}
