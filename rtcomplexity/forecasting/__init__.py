"""The two nonlinear forecasting models of Kavitha and Dutt.

Both work on states of a delay embedding, ``(x[n], x[n + lag], ..., x[n + (dim - 1) * lag])``.

>>> model = PolynomialModel(x[:2000], dim=7, lag=10, order=2)   # doctest: +SKIP
>>> forecast = model.forecast(x[3000:3061:10], n_steps=20)      # doctest: +SKIP
>>> forecast.interpolated  # estimates x[3001:3061]             # doctest: +SKIP
>>> forecast.predicted     # estimates x[3061:3081]             # doctest: +SKIP
"""

from rtcomplexity.forecasting._models import (
    Forecast,
    NeighbourModel,
    PolynomialModel,
    scale_and_translate,
)

__all__ = ["Forecast", "NeighbourModel", "PolynomialModel", "scale_and_translate"]
