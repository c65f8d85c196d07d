"""What the tests of both sizes of the C estimator share: a program that abuses it, and a core to run on."""

import ctypes

import numpy as np

from firmware import sources
from support.c_header import READ, WRITE, Bus
from support.shipped_cores import compiler, run
from tiadc_model.design.registers import STATUS, estimate_offset

STRICT = ["-std=c99", "-Wall", "-Wextra", "-Wconversion", "-Wshadow", "-pedantic", "-Werror"]
_SANITIZERS = (
    "-fsanitize=address,undefined,float-cast-overflow,float-divide-by-zero",
    "-fno-sanitize-recover=all",
)
_SLIPPED_TONE = "adc_polarity(channel) * sin(1.07 * (n + adc_whole_skew(channel)))"

_ABUSE = """
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include "adc_estimator.h"

static int16_t codes[ADC_ESTIMATOR_SAMPLES];

static int16_t code(int kind, int n)
{
    const int top = (1 << (ADC_BITS - 1)) - 2, channel = n % ADC_CHANNELS;
    const double tone = 0.4 * top * TONE, burst = n % 1500 < 200 ? tone : 0;
    const double by_kind[] = {
        0, top, n < 2000 ? -top : top, rand() % 65536 - 32768, rand() % (2 * top) - top, n % 2 ? top : -top,
        n == 2048 ? top : 0, channel ? tone : 0, tone * (1 + 0.4 * (channel == 1)),
        burst * (1 + 0.02 * channel / ADC_CHANNELS), tone * (1 + 0.01 * (channel % 2)) + channel % 3,
    };
    return (int16_t)by_kind[kind];
}

int main(void)
{
    int32_t words[ADC_ESTIMATES], again[ADC_ESTIMATES];
    int64_t totals[ADC_CHANNELS];
    adc_mismatch mismatch;
    int learnt = 0;
    for (int start = 0; start < 2; start++) {
        char *memory = malloc(ADC_ESTIMATOR_BYTES + 1);
        for (int i = 0; i <= ADC_ESTIMATOR_BYTES; i++) memory[i] = (char)0xFF;
        for (int i = 0; i < ADC_ESTIMATES; i++) words[i] = i % 3 ? INT32_MAX : INT32_MIN;
        adc_estimator *estimator = adc_estimator_init(memory + 1, start ? words : NULL);
        for (int step = 0; step < 33 - 22 * start; step++) {
            for (int n = 0; n < ADC_ESTIMATOR_SAMPLES; n++) codes[n] = code(start ? step : step / 3, n);
            for (int m = 0; m < ADC_CHANNELS; m++) totals[m] = m % 2 ? INT64_MAX : INT64_MIN;
            const uint64_t count = step % 3 == 1 ? 0 : step % 3 ? UINT64_MAX : 100000;
            const int64_t *sums = step % 2 ? totals : NULL;
            learnt += adc_estimator_update_with_totals(estimator, codes, sums, count) == ADC_OK;
            const adc_estimator_report report = adc_estimator_status(estimator);
            adc_estimator_words(estimator, words);
            adc_to_mismatch(words, &mismatch);
            if (!isfinite(report.image_dbc + report.band_image_dbc)) return 1;
            if (adc_from_mismatch(&mismatch, again) != ADC_OK) return 2;
        }
        free(memory);
    }
    printf("%d", learnt > 0 && !adc_estimator_init(NULL, NULL));
    return 0;
}
"""


def written(config, folder):
    for name, text in sources(config).items():
        (folder / name).write_text(text)


def survives_abuse(config, folder, *flags):
    """Silence, steps and garbage, under the sanitizers. The core must be named adc."""
    written(config, folder)
    tone = _SLIPPED_TONE if config.invert or config.whole_skew else "sin(1.07 * n)"
    (folder / "main.c").write_text(_ABUSE.replace("TONE", tone))
    run(folder, compiler("c"), *STRICT, *_SANITIZERS, *flags, "main.c", "adc_estimator.c", "-lm")
    return run(folder, folder / "a.out") == "1"


def in_window(design):
    return np.left_shift(design.resets, design.window_shifts).astype(np.int32)


class Core:
    """A stand-in with a silent input, whose registers keep what is written."""

    def __init__(self, design):
        self.design, self.fails_at = design, None
        self.tables = [estimate_offset(index) for index in design.table_indices]
        self.bus = ctypes.byref(Bus(READ(self._read), WRITE(self._write)))
        self.reset()

    def reset(self):
        offsets = map(estimate_offset, self.design.indices)
        self.words = dict(zip(offsets, in_window(self.design).view(np.uint32).tolist(), strict=True))
        self.words[STATUS.offset] = STATUS.encode(snapshot_ready=1)

    def _read(self, _, offset, value):
        value[0] = self.words.get(offset, 0)
        return 0

    def _write(self, _, offset, value):
        self.words[offset] = value
        self.written.append(offset)
        return offset == self.fails_at

    def step(self, c, estimator):
        """Its result, and the tables' words that it wrote."""
        self.written = []
        result = c.tiadc_core_background_step(self.bus, estimator)
        return result, [offset for offset in self.written if offset >= self.tables[0]]
