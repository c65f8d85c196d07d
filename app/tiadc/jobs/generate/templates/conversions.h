/* Each channel's error relative to channel 0, whose own 0 comes first. */
typedef struct {
{% for quantity, meaning in quantities.items() %}
    double {{ quantity }}[{{ NAME }}_CHANNELS]; /* {{ meaning }} */
{% endfor %}
} {{ name }}_mismatch;

static inline double {{ name }}_skew_to_seconds(double skew, double sample_rate_hz)
{
    return skew / sample_rate_hz;
}

static inline double {{ name }}_skew_from_seconds(double seconds, double sample_rate_hz)
{
    return seconds * sample_rate_hz;
}

/* To nearest, ties to even, and then into range. Names that end in an underscore are the header's own. */
static inline int32_t {{ name }}_round_(double value, int32_t lowest, int32_t highest)
{
    int32_t whole = (int32_t)value;
    const double rest = value - whole;
    if (rest > 0.5 || (rest >= 0.5 && whole % 2)) whole++;
    else if (rest < -0.5 || (rest <= -0.5 && whole % 2)) whole--;
    return whole < lowest ? lowest : whole > highest ? highest : whole;
}

{% if ranges %}
/* The words are corrections, centred on the mean of the channels. The core computes
 * (1 + gain word) * code - offset word, and then takes off the skew word times the slope. */
static inline void {{ name }}_to_mismatch(const int32_t words[{{ NAME }}_ESTIMATES], {{ name }}_mismatch *mismatch)
{
    const int32_t *skew = words, *gain = skew + {{ NAME }}_CHANNELS, *offset = gain + {{ NAME }}_CHANNELS;
    for (int channel = 0; channel < {{ NAME }}_CHANNELS; channel++) {
        const double factor = 1 + gain[channel] / {{ one }};
        mismatch->skew[channel] = ((double)skew[channel] - skew[0]) / {{ one }};
        mismatch->gain[channel] = (1 + gain[0] / {{ one }}) / factor - 1;
        mismatch->offset[channel] = ((double)offset[channel] - offset[0]) / {{ one }} * {{ full_scale }} / factor;
    }
}

static inline {{ name }}_result {{ name }}_from_mismatch(const {{ name }}_mismatch *mismatch, int32_t words[{{ NAME }}_ESTIMATES])
{
    /* For skew, gain and offset: the core's step, and the range of a difference from channel 0, in steps. */
    static const int32_t step[3] = {{ steps | braced }};
    static const int32_t lowest[3] = {{ ranges | map("first") | braced }};
    static const int32_t highest[3] = {{ ranges | map("last") | braced }};
    double terms[3][{{ NAME }}_CHANNELS], mean_inverse = 0;
    int32_t steps[3][{{ NAME }}_CHANNELS], sums[3] = {0, 0, 0};

    for (int channel = 0; channel < {{ NAME }}_CHANNELS; channel++) {
        if (!(mismatch->gain[channel] > -1)) return {{ NAME }}_OUT_OF_RANGE;
        mean_inverse += 1 / (1 + mismatch->gain[channel]) / {{ NAME }}_CHANNELS;
    }
    for (int channel = 0; channel < {{ NAME }}_CHANNELS; channel++) {
        const double factor = 1 / (1 + mismatch->gain[channel]) / mean_inverse;
        terms[0][channel] = mismatch->skew[channel];
        terms[1][channel] = factor;
        terms[2][channel] = mismatch->offset[channel] * factor / {{ full_scale }};
        for (int kind = 0; kind < 3; kind++) {
            const double difference = (terms[kind][channel] - terms[kind][0]) * {{ one }} / step[kind];
            if (!(difference > lowest[kind] - 1 && difference < highest[kind] + 1)) return {{ NAME }}_OUT_OF_RANGE;
            steps[kind][channel] = {{ name }}_round_(difference, lowest[kind], highest[kind]);
            sums[kind] += steps[kind][channel];
        }
    }
    for (int kind = 0; kind < 3; kind++) {
        const int32_t mean = sums[kind] / {{ NAME }}_CHANNELS - (sums[kind] % {{ NAME }}_CHANNELS < 0);
        for (int channel = 0; channel < {{ NAME }}_CHANNELS; channel++)
            words[kind * {{ NAME }}_CHANNELS + channel] = (steps[kind][channel] - mean) * step[kind];
    }
    return {{ NAME }}_OK;
}
{% else %}
static inline void {{ name }}_to_mismatch(const int32_t words[{{ NAME }}_ESTIMATES], {{ name }}_mismatch *mismatch)
{
    mismatch->skew[0] = 0;
    mismatch->skew[1] = words[0] / {{ one }};
}

static inline {{ name }}_result {{ name }}_from_mismatch(const {{ name }}_mismatch *mismatch, int32_t words[{{ NAME }}_ESTIMATES])
{
    const double skew = mismatch->skew[1] - mismatch->skew[0];
    if (!(skew >= -{{ config.max_skew }} && skew <= {{ config.max_skew }})) return {{ NAME }}_OUT_OF_RANGE;
    words[0] = {{ name }}_round_(skew * {{ one }}, -{{ limits[0] }}, {{ limits[0] }});
    return {{ NAME }}_OK;
}
{% endif %}
