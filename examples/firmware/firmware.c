/* Lets a core learn, saves its calibration, cycles the power, and restores it before samples flow.
 * To run it on the Verilated core, from the folder that holds examples/:
 *
 *   tiadc generate --control axi-lite --mu-shift 14 --out core
 *   verilator --cc --exe --build --prefix Vtop -CFLAGS -I../core \
 *       core/tiadc_core.v examples/firmware/board.cpp examples/firmware/firmware.c
 *   obj_dir/Vtop
 */

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "board.h"
#include "tiadc_core.h"

static const tiadc_core_bus bus = {board_read, board_write, NULL};

static void check(tiadc_core_result result, const char *step)
{
    if (result != TIADC_CORE_OK) {
        fprintf(stderr, "%s failed with result %d\n", step, (int)result);
        exit(EXIT_FAILURE);
    }
}

static void report(const char *moment, long samples)
{
    board_convert(samples);
    printf("%-9s SNDR %.1f dB\n", moment, board_sndr_db());
}

int main(void)
{
    int32_t flash[TIADC_CORE_ESTIMATES], read_back[TIADC_CORE_ESTIMATES];
    tiadc_core_mismatch mismatch;
    /* A restored calibration is in use within a few frames. The rest is the record that is measured. */
    const long start_up = 4 * TIADC_CORE_FRAME_SAMPLES + 2048;

    board_power_cycle();
    check(tiadc_core_identify(&bus), "identify");
    report("cold:", 2048 + 2 * TIADC_CORE_DELAY_SAMPLES);
    report("learnt:", 1L << 18);
    check(tiadc_core_save(&bus, flash), "save");
    tiadc_core_to_mismatch(flash, &mismatch);
    for (int channel = 1; channel < TIADC_CORE_CHANNELS; channel++)
        printf("  channel %d: skew %+.4f periods\n", channel, mismatch.skew[channel]);

    board_power_cycle();
    /* Freezing is optional. Here it shows that nothing has to be learnt again. */
    if (board_write(NULL, TIADC_CORE_REG_CONTROL, TIADC_CORE_CONTROL_FREEZE)) return EXIT_FAILURE;
    check(tiadc_core_restore(&bus, flash), "restore");
    report("restored:", start_up);
    check(tiadc_core_save(&bus, read_back), "read back");
    return memcmp(flash, read_back, sizeof flash) == 0 ? EXIT_SUCCESS : EXIT_FAILURE;
}
