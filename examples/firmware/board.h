/* What the firmware needs from its board. Here the board is a simulation: see board.cpp. */

#ifndef BOARD_H
#define BOARD_H

#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

/* Loses all state, and resets the core. The clocks then run, but the converter is still off. */
void board_power_cycle(void);

/* Turns the converter on, and waits for this many samples. They keep flowing afterwards. */
void board_convert(long samples);

/* Multiplies every error of the converter, as a change of temperature might. */
void board_scale_mismatch(double factor);

/* The SNDR of the last 2048 samples out of the core, in dB. */
double board_sndr_db(void);

/* One AXI4-Lite access. Each returns the response, which is 0 for OKAY. */
int board_read(void *context, uint32_t offset, uint32_t *value);
int board_write(void *context, uint32_t offset, uint32_t value);

#ifdef __cplusplus
}
#endif

#endif
