// Reads batches of input rows from standard input, clocks the core once for each, and writes the output rows.
// The rows are those of ports.py. INPUT_BYTES, OUTPUT_BYTES and perhaps HAS_BUS or HAS_MU are defined ahead of this text.
#include <cstdint>
#include <cstdio>
#include <cstring>
#include <vector>

#include "Vtop.h"
#include "verilated.h"
#if VM_COVERAGE
#include "verilated_cov.h"
#endif

#pragma pack(push, 1)
struct Inputs {
    uint8_t rst, valid, freeze, bypass, load, clear_flags, index, mu_adjust;
    uint32_t load_value;
    uint8_t data[INPUT_BYTES];
};
struct Outputs {
    uint8_t valid, flags;
    uint32_t estimate;
    uint8_t data[OUTPUT_BYTES];
};
#pragma pack(pop)

static void clock_once(Vtop& core, const Inputs& in, Outputs& out) {
    core.rst = in.rst;
    core.s_axis_tvalid = in.valid;
#if HAS_BUS
    core.s_axi_aclk = core.s_axi_aresetn = 0;
#else
    core.freeze = in.freeze;
    core.bypass = in.bypass;
    core.load = in.load;
    core.clear_flags = in.clear_flags;
    core.estimate_index = in.index;
    core.load_value = in.load_value;
#if HAS_MU
    core.mu_adjust = in.mu_adjust & 31;
#endif
#endif
    std::memset(static_cast<void*>(&core.s_axis_tdata), 0, sizeof core.s_axis_tdata);
    std::memcpy(static_cast<void*>(&core.s_axis_tdata), in.data, INPUT_BYTES);
    core.clk = 1;
    core.eval();
    // The outputs must hold through the falling edge.
    core.clk = 0;
    core.eval();
    out.valid = core.m_axis_tvalid;
#if !HAS_BUS
    out.flags = core.flags;
    out.estimate = core.estimate;
#endif
    std::memcpy(out.data, &core.m_axis_tdata, OUTPUT_BYTES);
}

int main(int argc, char** argv) {
    VerilatedContext context;
    context.randReset(2);
    context.randSeed(1);
    context.commandArgs(argc, argv);
    Vtop core{&context};
    core.clk = 0;
    core.eval();
    std::vector<Inputs> inputs;
    std::vector<Outputs> outputs;
    for (uint32_t count; std::fread(&count, sizeof count, 1, stdin) == 1;) {
        inputs.resize(count);
        outputs.resize(count);
        if (std::fread(inputs.data(), sizeof(Inputs), count, stdin) != count) return 1;
        for (uint32_t clock = 0; clock < count; ++clock) clock_once(core, inputs[clock], outputs[clock]);
        std::fwrite(outputs.data(), sizeof(Outputs), count, stdout);
        std::fflush(stdout);
    }
    core.final();
#if VM_COVERAGE
    context.coveragep()->write("coverage.dat");
#endif
    return 0;
}
