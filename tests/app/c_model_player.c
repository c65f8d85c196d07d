/* Plays commands.bin through the C model of a core named adc, and writes every result to results.bin.
 * Each command is a code, a count and that many values. Buffers have exact sizes, so that a sanitizer sees
 * any access past them. */

#include <stdio.h>
#include <stdlib.h>

#include "adc_model.h"

enum { INIT, LOAD, PROCESS, PROFILE };

int main(void)
{
    FILE *commands = fopen("commands.bin", "rb"), *results = fopen("results.bin", "wb");
    adc_model *model = malloc(sizeof *model);
    uint32_t head[2];
    while (fread(head, sizeof head, 1, commands) == 1) {
        const size_t count = head[1], given = head[0] == PROFILE ? ADC_ESTIMATES : head[0] == PROCESS ? count : 0;
        int32_t *values = count ? malloc(count * sizeof *values) : NULL;
        int32_t *result = given ? malloc(given * sizeof *result) : NULL;
        int16_t *codes = count ? malloc(count * sizeof *codes) : NULL;
        if (count && fread(values, sizeof *values, count, commands) != count) return 1;
        for (size_t n = 0; n < count; n++) codes[n] = (int16_t)values[n];
        if (head[0] == INIT) adc_model_init(model, values);
        if (head[0] == LOAD) adc_model_load(model, values);
        if (head[0] == PROCESS) adc_model_process(model, codes, result, count);
        if (head[0] == PROFILE) adc_model_profile((uint32_t)values[0], result);
        if (given) fwrite(result, sizeof *result, given, results);
        free(values), free(result), free(codes);
    }
    free(model);
    return fclose(commands) || fclose(results);
}
