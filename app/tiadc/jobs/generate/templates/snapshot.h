/* Each channel's sum of raw codes. They cover every sample from the end of the previous snapshot to the end
 * of this one. After rst or a change of the first channel, they start from there. */
typedef struct {
    uint64_t count; /* Of the samples in each sum. It is never 0. */
    int64_t sum[{{ NAME }}_CHANNELS];
    int full; /* Summing stopped at 2^{{ sum_count_bits - 1 }} samples of each channel. The means are still exact. */
} {{ name }}_sums;

/* Reads of STATUS before a snapshot gives up. Raise it if few of your clocks carry samples. */
#ifndef {{ NAME }}_SNAPSHOT_POLLS
#define {{ NAME }}_SNAPSHOT_POLLS {{ 4 * (snapshot_beats + design.latency_clocks) }}
#endif

static inline {{ name }}_result {{ name }}_snapshot_ready_(const {{ name }}_bus *bus)
{
    uint32_t status = 0;
    if (bus->read32(bus->context, {{ NAME }}_REG_STATUS, &status)) return {{ NAME }}_BUS_ERROR;
    return status & {{ NAME }}_STATUS_SNAPSHOT_READY ? {{ NAME }}_OK : {{ NAME }}_TRY_AGAIN;
}

static inline int {{ name }}_read64_(const {{ name }}_bus *bus, uint32_t offset, uint64_t *value)
{
    uint32_t low = 0, high = 0;
    if (bus->read32(bus->context, offset, &low) || bus->read32(bus->context, offset + 4u, &high)) return 1;
    *value = ((uint64_t)high << 32) | low;
    return 0;
}

/* Starts a new snapshot, and does not wait for it. */
static inline {{ name }}_result {{ name }}_snapshot_start(const {{ name }}_bus *bus)
{
    if (bus->write32(bus->context, {{ NAME }}_REG_COMMAND, {{ NAME }}_COMMAND_TAKE_SNAPSHOT)) return {{ NAME }}_BUS_ERROR;
    return {{ NAME }}_OK;
}

/* Reads the snapshot's first `samples` codes, and its sums unless `sums` is null. The codes are signed, in
 * order of time, and start on channel 0. It gives TRY_AGAIN until the snapshot is whole, and after rst, which
 * cancels it. After any failure, `codes` and `sums` mean nothing. */
static inline {{ name }}_result {{ name }}_snapshot_read(
    const {{ name }}_bus *bus, int16_t *codes, uint32_t samples, {{ name }}_sums *sums)
{
    if (samples > {{ NAME }}_SNAPSHOT_SAMPLES) return {{ NAME }}_OUT_OF_RANGE;
    const {{ name }}_result ready = {{ name }}_snapshot_ready_(bus);
    if (ready != {{ NAME }}_OK) return ready;
    for (uint32_t at = 0, pair = 0; at < samples; at++, pair >>= 16) {
        if (at % 2 == 0 && bus->read32(bus->context, {{ NAME }}_REG_SNAPSHOT(at / 2), &pair)) return {{ NAME }}_BUS_ERROR;
        codes[at] = (int16_t)pair;
    }
    if (sums) {
        if ({{ name }}_read64_(bus, {{ NAME }}_REG_SUM_COUNT(0u), &sums->count)) return {{ NAME }}_BUS_ERROR;
        sums->full = (sums->count >> {{ sum_count_bits - 1 }}) != 0;
        for (uint32_t channel = 0; channel < {{ NAME }}_CHANNELS; channel++) {
            uint64_t sum = 0;
            if ({{ name }}_read64_(bus, {{ NAME }}_REG_SUMS(2u * channel), &sum)) return {{ NAME }}_BUS_ERROR;
            sums->sum[channel] = (int64_t)sum;
        }
    }
    /* If it is no longer ready, rst has come, and the later words were zeros. */
    return {{ name }}_snapshot_ready_(bus);
}

/* Starts a snapshot, waits for it, and reads it. The samples flow on. */
static inline {{ name }}_result {{ name }}_snapshot(
    const {{ name }}_bus *bus, int16_t *codes, uint32_t samples, {{ name }}_sums *sums)
{
    if (samples > {{ NAME }}_SNAPSHOT_SAMPLES) return {{ NAME }}_OUT_OF_RANGE;
    if ({{ name }}_snapshot_start(bus) != {{ NAME }}_OK) return {{ NAME }}_BUS_ERROR;
    {{ name }}_result result = {{ NAME }}_TRY_AGAIN;
    for (long polls = 0; result == {{ NAME }}_TRY_AGAIN && polls < {{ NAME }}_SNAPSHOT_POLLS; polls++)
        result = {{ name }}_snapshot_ready_(bus);
    return result == {{ NAME }}_OK ? {{ name }}_snapshot_read(bus, codes, samples, sums) : result;
}
