"""The rate at which the detector works."""

# The paper's rate. Every input is resampled to it, because the embedding lags count samples.
SFREQ = 125.0
