// Reads batches of input rows from standard input, clocks the core once for each, and writes the output rows.
// simulation.py defines the macros ahead of this text, from the list of ports.
#include <cstdint>
#include <cstdio>
#include <cstring>
#include <vector>

#include "Vtop.h"
#include "verilated.h"
#if VM_COVERAGE
#include "verilated_cov.h"
#endif

template <class Port> static void drive(Port& port, const uint8_t* from, int bits) {
    uint8_t* bytes = reinterpret_cast<uint8_t*>(&port);
    std::memset(bytes, 0, sizeof port);
    std::memcpy(bytes, from, (bits + 7) / 8);
    if (bits % 8) bytes[bits / 8] &= (1 << (bits % 8)) - 1;
}

template <class Port> static void read(const Port& port, uint8_t* to, int bits) {
    std::memcpy(to, &port, (bits + 7) / 8);
}

static void clock_once(Vtop& core, const uint8_t* in, uint8_t* out) {
    DRIVE
#if HAS_BUS
    core.s_axi_aclk = core.s_axi_aresetn = 0;
#endif
    core.clk = 1;
    core.eval();
    // The outputs must hold through the falling edge.
    core.clk = 0;
    core.eval();
    READ
}

int main(int argc, char** argv) {
    VerilatedContext context;
    context.randReset(2);
    context.randSeed(1);
    context.commandArgs(argc, argv);
    Vtop core{&context};
    core.clk = 0;
    core.eval();
    std::vector<uint8_t> inputs, outputs;
    for (uint32_t count; std::fread(&count, sizeof count, 1, stdin) == 1;) {
        inputs.resize(count * INPUT_ROW);
        outputs.resize(count * OUTPUT_ROW);
        if (std::fread(inputs.data(), INPUT_ROW, count, stdin) != count) return 1;
        for (uint32_t at = 0; at < count; ++at) clock_once(core, &inputs[at * INPUT_ROW], &outputs[at * OUTPUT_ROW]);
        std::fwrite(outputs.data(), OUTPUT_ROW, count, stdout);
        std::fflush(stdout);
    }
    core.final();
#if VM_COVERAGE
    context.coveragep()->write("coverage.dat");
#endif
    return 0;
}
