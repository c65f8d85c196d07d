/* ---- Sizes and memory ---- */

enum {
    SAMPLES = {{ NAME }}_ESTIMATOR_SAMPLES,
    CHANNELS = {{ sizes.CHANNELS }},
    MODES = {{ sizes.MODES }},
    ROWS = {{ sizes.ROWS }},
    LENGTH = {{ sizes.LENGTH }}, /* The samples that are transformed at once. */
    RESOLUTIONS = {{ sizes.RESOLUTIONS }}, /* Frames of LENGTH, LENGTH / 4 and so on. */
    WINDOW_POINTS = {{ sizes.WINDOW_POINTS }},
    CELLS = {{ sizes.CELLS }}, /* The most frames times bins at any resolution. */
    PAD = {{ sizes.PAD }}, /* Zeros at each end of a signal, for the filters to run into. */
    BATCH = {{ sizes.BATCH }} /* Strong bins whose regressors are held at once. */
};
enum { GAIN, SKEW, FIRST_TAP };
enum { IF_EMPTY, AS_FOUND, WARY, WAYS }; /* The ways to count a bin's noise. */

typedef struct { double re, im; } phasor;
typedef struct { float re, im; } small_phasor;

/* Beliefs and evidence both hold, for each mode in turn, a vector of n phasors and then an n by n matrix.
 * For a belief they are the mean and the covariance. */
#define BLOCK(n) ((n) + (n) * (n))

/* A quadratic chi-square in the modes. The matrix is the information, and the vector is that times the
 * modes that fit best. */
typedef struct {
    const phasor *blocks;
    double misfit_of_zero;
    double freedom; /* How many real numbers were measured. */
} evidence;

/* Half-overlapped frames, each with the bins from dc to fs/2. White noise keeps its power in each bin. */
typedef struct {
    int length, frames, bins, spacing; /* `spacing` is fs/M in bins. */
    const float *window;
    double noise_floor;
    small_phasor spectrum[CELLS];
    float power[CELLS]; /* Smoothed across bins. */
} spectrogram;

/* A line at k fs/M, in codes. */
typedef struct {
    phasor value, plain; /* The best reading, and that of plain means. */
    double variance;
    double rival; /* The power of the strongest pair of bins that lie evenly about it. */
    int is_tone;       /* Where the line is the signal's own. */
    int averages_away; /* Not where the signal may have a line of its own, however random it looks. */
} line;

typedef struct {
    int rows;
    phasor *applied, *steady, *nimble;
    double widest[ROWS], drift[ROWS], jump[ROWS], slack; /* Variances of a mode, by row. */
    double suspected[MODES], steady_lead, nimble_lead, unrest;
    int replaced, surprised, moved;
} tracker;

struct {{ name }}_estimator {
    /* What is kept from one snapshot to the next. */
    tracker of_weights, of_offsets;
    phasor weight_beliefs[3][MODES * BLOCK(ROWS)], offset_beliefs[3][MODES * BLOCK(1)];
    double sensitivity[ROWS * ROWS]; /* Gives the power of the signal's images from a mode's error. */
    double width;                    /* Of the signal's spectrum, rms. */
    phasor previous_lines[MODES];
    double randomness[MODES];
    int lines_read, started_from_words;
    {{ name }}_result reason;

    /* Tables. */
    phasor turns[LENGTH / 2];
    float windows[WINDOW_POINTS];
    double codes_per_bin[RESOLUTIONS], bins_per_observation[RESOLUTIONS];

    /* One snapshot's work. */
    double output[PAD + LENGTH + PAD], slope[PAD + LENGTH + PAD], scratch[2][PAD + LENGTH + PAD];
    double means[CHANNELS], weights[ROWS][CHANNELS];
    spectrogram whole, shorter;
    float strongest[LENGTH / 2 + 1], explainable[LENGTH / 2 + 1], ceilings[LENGTH / 2 + 1];
    int32_t sources[BATCH];
    small_phasor regressors[BATCH][ROWS];
    phasor equations[WAYS][MODES * BLOCK(ROWS)], trial[MODES * BLOCK(ROWS)], work[BLOCK(ROWS)];
    phasor fitted[MODES][ROWS];
    line lines[MODES];
    double averaging; /* The most variance that a line from plain means may have. */
{% if config.snapshot %}
    int16_t codes[SAMPLES];
{% endif %}
};

typedef {{ name }}_estimator state;
typedef {{ name }}_result result;
enum { ALIGNMENT = 16 };
typedef char state_fits_its_memory[sizeof(state) + ALIGNMENT <= {{ NAME }}_ESTIMATOR_BYTES ? 1 : -1];
