/* Calibrates a core in the background: it takes snapshots over the bus, learns from them, and loads the result.
 * The core has no loop of its own, and the samples never stop. Halfway through, the converter changes.
 * To run it on the Verilated core, from the folder that holds examples/:
 *
 *   tiadc generate --architecture derivative --estimator external --bits 12 --channels 4 --lanes 4 \
 *       --control axi-lite --snapshot 4096 --out core
 *   cc -O2 -c core/tiadc_core_estimator.c -o estimator.o
 *   verilator --cc --exe --build --prefix Vtop -CFLAGS -I../core \
 *       core/tiadc_core.v examples/firmware/board.cpp examples/firmware/background.c ../estimator.o
 *   obj_dir/Vtop
 */

#include <stdio.h>
#include <stdlib.h>

#include "board.h"
#include "tiadc_core_estimator.h"

static const tiadc_core_bus bus = {board_read, board_write, NULL};
static unsigned char memory[TIADC_CORE_ESTIMATOR_BYTES];

static void report(const char *moment)
{
    /* New words are in use within a few frames. The rest is the record that is measured. */
    board_convert(4 * TIADC_CORE_FRAME_SAMPLES + 2048);
    printf("%-11s SNDR %.1f dB\n", moment, board_sndr_db());
}

/* Real firmware would do this for ever, from a timer or an idle task. */
static void calibrate(tiadc_core_estimator *estimator, int steps)
{
    int32_t words[TIADC_CORE_ESTIMATES];
    tiadc_core_mismatch mismatch;

    for (int step = 0; step < steps; step++) {
        const tiadc_core_result result = tiadc_core_background_step(&bus, estimator);
        if (result == TIADC_CORE_BUS_ERROR) exit(EXIT_FAILURE);
        /* Any other result leaves the last good calibration in place, so the loop just goes on. */
        if (result != TIADC_CORE_OK) printf("  held, with result %d\n", (int)result);
    }
    tiadc_core_estimator_words(estimator, words);
    tiadc_core_to_mismatch(words, &mismatch);
    printf("  channel 1: skew %+.4f periods, gain %+.2f %%, offset %+.1f codes; images below %.0f dBc\n",
           mismatch.skew[1], 100 * mismatch.gain[1], mismatch.offset[1],
           tiadc_core_estimator_status(estimator).image_dbc);
}

int main(void)
{
    tiadc_core_estimator *estimator = tiadc_core_estimator_init(memory, NULL);

    board_power_cycle();
    if (tiadc_core_identify(&bus) != TIADC_CORE_OK) return EXIT_FAILURE;
    report("cold:");
    calibrate(estimator, 4);
    report("learnt:");

    board_scale_mismatch(0.75);
    report("changed:");
    calibrate(estimator, 6);
    report("recovered:");
    return EXIT_SUCCESS;
}
