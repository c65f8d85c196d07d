"""The batch estimator behind `fit`, in the order in which it works.

probes, timing,        find each channel's polarity, and its skew if that is large
timing_search
holdout                keeps some of each capture back
survey, sine_fit       reduce the rest to a χ² in the channels' errors
harmonics, level,      are the errors that do not average, each a variable with a prior
drift, strays
alignment,             find the channel that each capture starts on
bayes_factors
priors, regression,    give the channels' responses across the band, with their covariance
response
target, solution       give a core's weights
band, check            predict the images that remain, and measure them on what was kept back
"""
