/* The estimator's memory. Each file includes the one before it, so that each compiles alone.
 * `tiadc generate` joins them, and gives the names the core's own prefix. */

#include "tiadc_core_estimator.h"

#include <math.h>
#include <stddef.h>

/* The work on each sample is in `sample`, and most else in `real`. The equations and the tracker subtract large
 * sums, so their few matrices are always in double precision. */
#ifdef TIADC_CORE_ESTIMATOR_SMALL
typedef int32_t sample;
typedef int64_t wide;
typedef float real;
#define OF_REAL(function) function##f
#else
typedef double sample, wide, real;
#define OF_REAL(function) function
#endif

#include "constants.h"

enum { LEARNT_TAPS = ROWS - FIRST_TAP, FIXED_TAPS = CORE_ROWS - ROWS };

typedef struct { double re, im; } phasor;
typedef struct { real re, im; } real_phasor;

/* Estimates and evidence both hold, for each mode in turn, a vector of n phasors and then an n by n matrix:
 * the mean and the covariance, or the information vector and the information. */
#define BLOCK(n) ((n) + (n) * (n))

typedef struct {
    phasor *blocks;
    double chi_square_of_zero;
    real degrees_of_freedom; /* How many real numbers were measured. */
} evidence;

/* Frames, OVERLAP of which cover a sample, each with the bins from dc to fs/2. White noise keeps its power in each bin.
 * It holds the spectrum of one frame at a time. */
typedef struct {
    int resolution, length, frames, bins, spacing; /* `spacing` is fs/M in bins. */
    int lowest, highest;                           /* The bins in the band. */
    int frame;
    real scale, noise_floor; /* `scale` is for `bin_of`. */
    real_phasor *spectrum;
    real *power; /* That frame's part of `powers`. */
} spectrogram;

/* A line at k fs/M, in codes. */
typedef struct {
    phasor value, plain; /* The best reading, and that of plain means. */
    real_phasor weighted; /* The sum of the frames' readings, each over its noise. */
    real weighted_dc;     /* The same of their own means. */
    real weight;          /* The sum of one over those noises. */
    real variance;
    real pair_power; /* The power of the strongest pair of bins that lie evenly about it. */
    real harmonic_power; /* The most that a harmonic of the signal may add. */
    int is_tone;       /* Where the line is the signal's own. */
    int averages_away; /* Not where the signal may have a line of its own, however random it looks. */
} line;

#if HAS_WIDE_ENTRIES
typedef int32_t entry;
#endif
#if HAS_NARROW_ENTRIES
typedef int16_t entry;
#endif

enum { APPLIED, SLOW, FAST, TRACKED };
typedef struct {
    int rows;
    phasor *applied, *slow, *fast;
    const real *start, *drift, *jump; /* By row, for one channel, rms. */
    real slack, least_change, hidden_error[MODES], slow_cusum, fast_cusum, inflation;
    int replaced, failed_gate, moved;
} tracker;

/* The codes that a signal covers. Errors of 1 code rms may fake a skew of `skew_per_code` in it. */
typedef struct { real level, skew_per_code; } extent;

/* The bias that a signal's level gives a tracker's first `rows` rows, which are of the kinds from `kind` on. */
typedef struct {
    int kind, rows;
    extent learnt;
    real level, centre, sizes[FIRST_TAP], variance[MODES][FIRST_TAP];
    phasor mean[MODES][FIRST_TAP];
} level_bias;

/* The long arrays come last, since short instructions reach only the first few thousand bytes. */
struct tiadc_core_estimator {
    /* One snapshot's work. */
    spectrogram whole, shorter;
    extent covered;
    int is_like_noise; /* As far as it can tell, the signal is steady and has no separate tones. */
    double means[CHANNELS];
    real faked[MODES];
    line lines[MODES];
    real worst_variance; /* The most variance that a line from plain means may have. */

    /* What is kept from one snapshot to the next. */
    int lines_read, started_from_words, knows_taps;
    tiadc_core_result reason;
    int iterations; /* Of a fit that the last snapshot left unfinished in `fitted`. */
    real width;                  /* Of the signal's spectrum, rms. */
    real harmonic_images[MODES]; /* The relative power of one image that its harmonics may have faked. */
    real sensitivity[ROWS * ROWS]; /* Gives the power of the signal's images from a mode's error. */
    tracker of_weights, of_offsets;
    phasor fitted[MODES][ROWS], previous_lines[MODES];
    real mean_change[MODES];
    level_bias weight_bias, offset_bias;

    /* The snapshot's equations. */
    phasor equations[WEIGHTINGS][MODES * BLOCK(ROWS)], trial[MODES * BLOCK(ROWS)], work[BLOCK(ROWS)];
#if INTERPOLATES
    /* The words that it started from, and what follows from them. The skews are centred. */
    double start_skews[CHANNELS], start_weights[CHANNELS][FILTERS], start_kernels[CHANNELS][KERNEL_TAPS];
    real noise_gains[LENGTH / 2 + 1]; /* In amplitude, by bin. */
    real image_gain;                  /* In power, over all. */
    real drifts[ROWS];
    phasor undone[GRID_POINTS][CHANNELS];
    /* Between updates, these weights are the ones to apply. */
    double filter_weights[CHANNELS][FILTERS], kernel[KERNEL_TAPS];
    phasor responses[GRID_POINTS][CHANNELS], delays[KERNEL_TAPS], by_filter[2][FILTERS], square[SQUARE * SQUARE];
    phasor transfer[CHANNELS][CHANNELS], to_lines[CHANNELS][CHANNELS], to_targets[CHANNELS][CHANNELS];
    phasor weighted[CHANNELS][CHANNELS], in_channels[CHANNELS * ROWS];
    double coupled[WEIGHTINGS][CHANNELS * ROWS][CHANNELS * ROWS], gradients[WEIGHTINGS][CHANNELS * ROWS];
    real spoilt, known_of_gain, common_pair;
    double coupled_drop; /* The chi-square of the next step if its bins were empty. It stands for IF_EMPTY. */
    real ripple; /* The chi-square of the interpolator's own images. */
    int is_raw; /* Whether `output` holds the codes from before the interpolator. */
#else
    struct { float re, im; } of_taps[BATCH * LEARNT_TAPS + 1]; /* Regressors, by source and then by tap. */
    real_phasor sums[WEIGHTINGS][MODES * BLOCK(ROWS)];                /* The equations, while they are added up. */
    real spoilt[MODES];
#endif

    /* More that is kept. The rows of `weights` from ROWS on are taps that it applies and does not learn. */
    phasor weight_estimates[TRACKED * MODES * BLOCK(ROWS)], offset_estimates[TRACKED * MODES * BLOCK(1)];
    double weights[CORE_ROWS][CHANNELS];
    int32_t fixed_words[FIXED_TAPS * CHANNELS + 1];
    sample derivative[D_TAPS], curvature[D2_TAPS];
    sample cosines[LENGTH / 2 / 2 + 1], window[LENGTH / 2 + 1]; /* A quarter of a turn, and half of the longest window. */
#if HAS_TABLES
    /* The linearity tables, in steps. It keeps its own, so that the caller's words need not last. */
    entry entries[TABLE_WORDS];
    real start_factors[CHANNELS]; /* 1 + gain */
    real unshared_variance;
    int knows_tables, must_load_tables;
    int32_t next_checked;
#endif

    /* The snapshot's samples and bins. */
    sample taps[2 * PAD - 1], output[PAD + LENGTH + PAD], scratch[PAD + LENGTH + PAD];
    real_phasor spectra[SPECTRUM_BINS];
    real powers[CELLS]; /* Smoothed across bins, of the last spectrogram measured. */
    real strongest[FAMILIES], explainable[FAMILIES], harmonics[LENGTH / 2 + 1], spare[LENGTH / 2 + SMOOTHING_BINS];
#ifdef TIADC_CORE_SNAPSHOT_SAMPLES
    int16_t codes[SAMPLES];
#endif
};

typedef tiadc_core_estimator state;
typedef tiadc_core_result result;
typedef char state_fits_its_memory[sizeof(state) + ALIGNMENT <= TIADC_CORE_ESTIMATOR_BYTES ? 1 : -1];
