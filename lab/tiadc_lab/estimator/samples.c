/* Arithmetic on samples. The small estimator's are integers, which filter and transform many times as fast as
 * floating point in software. The full one's have the same scales, which as powers of two change nothing. */

#include "algebra.c"

/* A code is CODE_STEPS. These are 1 as a filter's tap, and as a sine or a window's height. */
static const real TAP_STEPS = 0x1p24, FRACTION_STEPS = 0x1p31;

#ifdef TIADC_CORE_ESTIMATOR_SMALL
static inline sample halved(sample a) { return a >> 1; }

/* Half of a sample times a fraction, from their product. */
static inline sample upper(wide product) { return (sample)(product >> 32); }

static inline sample limited(sample a) { return a > SAMPLE_LIMIT ? SAMPLE_LIMIT : a < -SAMPLE_LIMIT ? -SAMPLE_LIMIT : a; }

static inline sample to_sample(real steps) { return steps > SAMPLE_LIMIT ? SAMPLE_LIMIT : steps > -SAMPLE_LIMIT ? (sample)steps : -SAMPLE_LIMIT; }

static inline sample to_fraction(double value) { return value < 1 ? (sample)(value * (double)FRACTION_STEPS) : INT32_MAX; }

/* The sum is unsigned, so that not even absurd taps can overflow it. */
static sample filter(const sample *taps, const sample *signal, int count)
{
    uint64_t sum = 0;
    UNROLLED for (int i = 0; i < count; i++) sum += (uint64_t)((wide)taps[i] * signal[i]);
    const sample top = upper((wide)sum), most = SAMPLE_LIMIT >> 8;
    return top >= most ? SAMPLE_LIMIT : top < -most ? -SAMPLE_LIMIT : (sample)((wide)sum >> 24);
}
#else
static inline sample halved(sample a) { return a / 2; }
static inline sample upper(wide product) { return product / (2 * FRACTION_STEPS); }
static inline sample limited(sample a) { return a; }
static inline sample to_sample(real steps) { return steps; }
static inline sample to_fraction(double value) { return value * FRACTION_STEPS; }
static inline sample filter(const sample *taps, const sample *signal, int count) { return dot(taps, signal, count) / TAP_STEPS; }
#endif

static inline real in_codes(sample a) { return (real)a * ((real)1 / CODE_STEPS); }

static inline void to_taps(sample *taps, const real *values, int count)
{
    for (int i = 0; i < count; i++) taps[i] = to_sample(values[i] * TAP_STEPS);
}
