// Plays the block script on standard input once for each fault in the arguments, as the cocotb player does.
// Prints the faults under which an output differs. fault_benches.py defines PORTS ahead of this text.
#include <cstdint>
#include <cstdio>
#include <cstdlib>
#include <cstring>
#include <vector>

#include "Vtop.h"
#include "verilated.h"

enum Action : uint64_t { DRIVE, CLOCK, EXPECT };
struct Step { Action action; uint64_t port, value; };
struct Port { void* place; size_t bytes; };

static bool passes(const std::vector<Step>& script, int fault) {
    VerilatedContext context;
    context.threads(1);
    context.randReset(2);
    context.randSeed(1);
    Vtop rack{&context};
    const Port ports[] = {PORTS};
    rack.fault = fault;
    rack.rst = 0;
    for (const Step& step : script) {
        const Port& port = ports[step.port];
        if (step.action == DRIVE) std::memcpy(port.place, &step.value, port.bytes);
        if (step.action == EXPECT && std::memcmp(port.place, &step.value, port.bytes)) return false;
        if (step.action == CLOCK) {
            rack.clk = 0;
            rack.eval();
            rack.clk = 1;
            rack.eval();
        }
    }
    return true;
}

int main(int argc, char** argv) {
    std::vector<Step> script;
    for (Step step; std::fread(&step, sizeof step, 1, stdin) == 1;) script.push_back(step);
    for (int at = 1; at < argc; ++at)
        if (!passes(script, std::atoi(argv[at]))) std::puts(argv[at]);
}
