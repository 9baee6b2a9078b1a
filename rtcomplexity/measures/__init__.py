"""Measures of complexity, as pure functions of arrays.

A series has shape (n_times,), and `dim` and `lag` give its delay embedding in samples. Too short
a series raises `InputError`. Where the data supports no estimate the result is NaN, and `explain`
gives the reason along with any curve that was fitted.
"""

from typing import TYPE_CHECKING

from rtcomplexity._core.lazy import lazy_names as _lazy_names

if TYPE_CHECKING:
    from rtcomplexity.measures._dimension import (
        capacity_dimension,
        correlation_dimension,
        hurst_exponent,
        information_dimension,
    )
    from rtcomplexity.measures._embedding import (
        dim_by_false_neighbours,
        dim_by_saturation,
        dim_by_singular_spectrum,
        embedding_by_prediction,
        lag_by_mutual_information,
    )
    from rtcomplexity.measures._entropy import (
        approximate_entropy,
        kolmogorov_entropy,
        sample_entropy,
        spectral_entropy,
    )
    from rtcomplexity.measures._estimate import Curve, Estimate, NoEstimateWarning, explain
    from rtcomplexity.measures._lyapunov import (
        lyapunov_rosenstein,
        lyapunov_spectrum,
        lyapunov_wolf,
        prediction_error,
    )
    from rtcomplexity.measures._omega import spatial_omega, spatiotemporal_omega, temporal_omega
    from rtcomplexity.measures._singular import (
        first_value_entropy,
        fisher_information,
        singular_entropy,
    )
    from rtcomplexity.measures._statistics import (
        delay_vector_variance,
        third_order_autocovariance,
        time_reversal_asymmetry,
    )
    from rtcomplexity.measures._surrogates import RankTest, rank_test, surrogates

__all__ = [
    "Curve",
    "Estimate",
    "NoEstimateWarning",
    "RankTest",
    "approximate_entropy",
    "capacity_dimension",
    "correlation_dimension",
    "delay_vector_variance",
    "dim_by_false_neighbours",
    "dim_by_saturation",
    "dim_by_singular_spectrum",
    "embedding_by_prediction",
    "explain",
    "first_value_entropy",
    "fisher_information",
    "hurst_exponent",
    "information_dimension",
    "kolmogorov_entropy",
    "lag_by_mutual_information",
    "lyapunov_rosenstein",
    "lyapunov_spectrum",
    "lyapunov_wolf",
    "prediction_error",
    "rank_test",
    "sample_entropy",
    "singular_entropy",
    "spatial_omega",
    "spatiotemporal_omega",
    "spectral_entropy",
    "surrogates",
    "temporal_omega",
    "third_order_autocovariance",
    "time_reversal_asymmetry",
]

__getattr__, __dir__ = _lazy_names(
    __name__,
    {
        "_dimension": [
            "capacity_dimension",
            "correlation_dimension",
            "hurst_exponent",
            "information_dimension",
        ],
        "_embedding": [
            "dim_by_false_neighbours",
            "dim_by_saturation",
            "dim_by_singular_spectrum",
            "embedding_by_prediction",
            "lag_by_mutual_information",
        ],
        "_entropy": [
            "approximate_entropy",
            "kolmogorov_entropy",
            "sample_entropy",
            "spectral_entropy",
        ],
        "_estimate": ["Curve", "Estimate", "NoEstimateWarning", "explain"],
        "_lyapunov": [
            "lyapunov_rosenstein",
            "lyapunov_spectrum",
            "lyapunov_wolf",
            "prediction_error",
        ],
        "_omega": ["spatial_omega", "spatiotemporal_omega", "temporal_omega"],
        "_singular": ["first_value_entropy", "fisher_information", "singular_entropy"],
        "_statistics": [
            "delay_vector_variance",
            "third_order_autocovariance",
            "time_reversal_asymmetry",
        ],
        "_surrogates": ["RankTest", "rank_test", "surrogates"],
    },
)
