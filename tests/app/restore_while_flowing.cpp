// Follows examples/firmware/board.cpp. It swaps two calibrations back and forth while a periodic signal flows.
// For each swap it prints how many output samples were those of neither calibration.

#include <cstdio>
#include <cstdlib>

namespace {

int32_t words[2][TIADC_CORE_ESTIMATES];
double steady[2][kRecord];
long checked, mixed;
bool holding = true;

void check_output() {
    for (; checked < received; checked++) {
        const long at = checked % kRecord;
        mixed += record[at] != steady[0][at] && record[at] != steady[1][at];
    }
}

int watched_write(void*, uint32_t offset, uint32_t value) {
    if (!holding && offset == TIADC_CORE_REG_CONTROL) value &= ~TIADC_CORE_CONTROL_HOLD_LOADS;
    const int response = board_write(nullptr, offset, value);
    check_output();
    return response;
}

void restore(int which) {
    const tiadc_core_bus bus = {board_read, watched_write, nullptr};
    if (tiadc_core_restore(&bus, words[which]) != TIADC_CORE_OK) std::exit(1);
    for (long frames = 0; frames < 3; frames++) board_convert(TIADC_CORE_FRAME_SAMPLES), check_output();
}

}  // namespace

int main() {
    board_power_cycle();
    for (int which : {0, 1}) {
        for (int at = 0; at < TIADC_CORE_ESTIMATES; at++) words[which][at] = (std::rand() % 256 - 128) * 65536;
        restore(which);
        board_convert(kRecord);
        std::memcpy(steady[which], record, sizeof record);
    }
    for (int swap = 0; swap < 12; swap++) {
        holding = swap < 10;
        board_convert(std::rand() % TIADC_CORE_FRAME_SAMPLES);
        checked = received, mixed = 0;
        restore(swap % 2);
        if (record[(received - 1) % kRecord] != steady[swap % 2][(received - 1) % kRecord]) return 1;
        std::printf("%ld ", mixed);
    }
}
