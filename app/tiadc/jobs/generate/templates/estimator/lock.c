/* ---- Signals that are tied to the sample clock ---- */
{% set rule = rules.lock %}

enum { GROUPS = {{ rule.groups_of(sizes.LENGTH) }} }; /* Coherence is summed within these parts of the circle. */
static const double LOUD = {{ rule.LOUD }}, COHERENT = {{ rule.COHERENT }};
static const double NEGLIGIBLE = {{ rule.NEGLIGIBLE }}; /* Of the signal's power. */
static const double FAINT = {{ rule.FAINT }}; /* Of the noise's power. A silent converter has spurs this faint. */
/* Channels that distort differently make coherent pairs. Below both of these shares they cannot mislead. */
static const double DISTORTION_IN_NOISE = {{ rule.DISTORTION_IN_NOISE }}, DISTORTION_IN_SIGNAL = {{ rule.DISTORTION_IN_SIGNAL }};

/* Whether parts of the signal that are both too strong to be images are coherent, k fs/M apart. */
static int shows_lock(state *e)
{
    enum { WIDTH = LENGTH / GROUPS };
    const spectrogram *whole = &e->whole;
    double *re = e->scratch[0] + PAD, *im = e->scratch[1] + PAD, own[GROUPS] = {0}, total = 0;
    weigh_families(e, whole, 0);
    for (int bin = 0; bin < LENGTH; bin++) {
        const double least = larger(e->explainable[family_of(whole, bin)], LOUD * whole->noise_floor);
        const int loud = whole->power[folded(bin, LENGTH)] > least && !is_guarded(whole, bin);
        const phasor value = scaled(cell(whole, 0, bin), loud);
        re[bin] = value.re;
        im[bin] = value.im;
        own[bin / WIDTH] += norm(value);
        total += norm(value);
    }
    const double noise = whole->noise_floor * LENGTH;
    const double distortion = smaller(DISTORTION_IN_NOISE * noise, DISTORTION_IN_SIGNAL * total);
    const double negligible = larger(larger(NEGLIGIBLE * total, FAINT * noise), distortion);
    for (int mode = 0; mode < MODES; mode++) {
        double most = 0, coherent = 0;
        for (int group = 0; group < GROUPS; group++) {
            phasor sum = parts(0, 0);
            double other = 0;
            for (int bin = group * WIDTH; own[group] > 0 && bin < (group + 1) * WIDTH; bin++) {
                const int below = bin - (mode + 1) * whole->spacing, source = below < 0 ? below + LENGTH : below;
                const phasor moved = parts(re[source], -im[source]);
                sum = plus(sum, times(moved, parts(re[bin], im[bin])));
                other += norm(moved);
            }
            most += sqrt(own[group] * other);
            coherent += sqrt(norm(sum));
        }
        if (most > negligible && coherent > COHERENT * most) return 1;
    }
    return 0;
}
