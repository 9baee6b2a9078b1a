"""The calibrated detector as it runs. Fitting it is the job of ``_evaluation``."""
