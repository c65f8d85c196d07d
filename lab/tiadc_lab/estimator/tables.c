/* The aligned stream, and the linearity tables that it is read through. Both tables go by place. */

#include "interpolator.c"

/* Samples that leave one end come in at the other, where a window hides them. */
static inline int raw_code(const int16_t *codes, int n)
{
#if ALIGNS
    return codes[(n + LENGTH - tiadc_core_whole_skew(tiadc_core_channel_in(n % CHANNELS))) % LENGTH];
#else
    return codes[n];
#endif
}

static inline int sign_at(int n)
{
#if ALIGNS
    return tiadc_core_polarity(tiadc_core_channel_in(n % CHANNELS));
#else
    (void)n;
    return 1;
#endif
}

#if HAS_TABLES
enum { STATIC_TABLE, DYNAMIC_TABLE };

static inline int table_of(int position) { return position >= CHANNELS * ENTRIES[STATIC_TABLE]; }

static inline int32_t table_word(const state *e, int position) { return e->entries[position] * ENTRY_STEPS[table_of(position)]; }

static inline void take_table_word(state *e, int position, int32_t word)
{
    const int32_t steps = word / ENTRY_STEPS[table_of(position)], limit = ENTRY_LIMITS[table_of(position)];
    e->entries[position] = (entry)(steps < -limit ? -limit : steps > limit ? limit : steps);
}

/* The code must be within the converter's range. */
static inline real entry_for(const state *e, int table, const int16_t *codes, int n)
{
    const int32_t first = table * CHANNELS * ENTRIES[STATIC_TABLE] + n % CHANNELS * ENTRIES[table];
    return ENTRY_UNITS[table] * (real)e->entries[first + ((raw_code(codes, n) + TOP_CODE + 1) >> ENTRY_SHIFTS[table])];
}

/* A static entry acts behind the gain that it was made for. */
static inline real table_error(const state *e, const int16_t *codes, int n)
{
    return entry_for(e, STATIC_TABLE, codes, n) / e->start_factors[n % CHANNELS];
}

/* Of a channel's error over the codes, without what all share. */
static real unshared_variance(const state *e)
{
    const int count = ENTRIES[STATIC_TABLE];
    double sums[CHANNELS] = {0}, squares = 0;
    for (int level = 0; level < count; level++) {
        double errors[CHANNELS];
        for (int place = 0; place < CHANNELS; place++) {
            const int position = place * count + (sign_at(place) < 0 ? count - 1 - level : level);
            errors[place] = (double)(ENTRY_UNITS[STATIC_TABLE] * (real)e->entries[position] / e->start_factors[place]);
        }
        centre_on_channels(errors, 1);
        for (int place = 0; place < CHANNELS; place++) sums[place] += errors[place];
        squares += dot(errors, errors, CHANNELS);
    }
    return larger((real)(squares - dot(sums, sums, CHANNELS) / count), 0) / (real)count / CHANNELS;
}
#endif

/* Sample `n` of the aligned stream, behind any static table. */
static inline real aligned_code(const state *e, const int16_t *codes, int n)
{
#if HAS_TABLES
    return (real)(sign_at(n) * raw_code(codes, n)) - table_error(e, codes, n);
#else
    (void)e;
    return (real)(sign_at(n) * raw_code(codes, n));
#endif
}

/* The same place's mean, from the raw totals. The snapshot's mean error stands for that of all those samples. */
static double long_mean(const state *e, const int16_t *codes, const int64_t totals[CHANNELS], double count, int place)
{
#if ALIGNS
    double mean = sign_at(place) * (double)totals[tiadc_core_channel_in(place)] / count;
#else
    double mean = (double)totals[place] / count;
#endif
#if HAS_TABLES
    real errors = 0;
    for (int n = place; n < LENGTH; n += CHANNELS) errors += table_error(e, codes, n);
    mean -= (double)errors * CHANNELS / LENGTH;
#else
    (void)e, (void)codes;
#endif
    return mean;
}
