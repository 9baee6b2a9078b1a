"""Lossy compression with a guaranteed error, by the two forecasting models.

From the top down: `archive` is the file, `codec` codes its blocks, `fitting` chooses a `predictor`,
and `packing` turns its weights and corrections into bytes.
"""
