"""Coding a block of channels, each within its error and in the fewest bytes.

Channels are coded in order, so that each can be predicted from those before it.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rtcomplexity._compression.fitting import Fitter, Method, choose_references
from rtcomplexity._compression.packing import (
    DamagedError,
    Fields,
    deflate,
    pack_bytes,
    pack_codes,
    pack_integers,
    unpack_codes,
)
from rtcomplexity._compression.predictor import (
    LARGEST_LEVEL,
    MOST_REFERENCES,
    Inputs,
    Weights,
    pack_weights,
    unpack_weights,
)
from rtcomplexity._core.arrays import Bools, Floats, Ints

# The accepted error is 256 to 512 levels, so that rounding to a level costs next to nothing.
_ERROR_BITS = 9
# Past this, the rounding of a later change of unit would no longer be small beside the error.
_LARGEST_ORIGIN = 1 << 40
_EXPONENTS = (-900, 900)

_LARGEST_STEP = 1 << 24
# Bounds on the search, which keep compressing faster than real time.
_N_FITS, _MOST_STEPS = 3, 8
_LARGEST_COUNTED = 1 << 16
# Stop searching for the step once this much of the accepted squared error is used.
_CLOSE_ENOUGH = 0.997
# Below this many bits a sample, estimates mislead, so every model is tuned and packed.
_FEW_BITS = 0.25

_EXACT, _MODELLED, _MODELLED_WITH_GAPS = range(3)
# Keeps the bound true through the rounding of sums here, and of changes of unit later.
_MARGIN = 1 - 1e-4


def encode_block(data: Floats, percents: Sequence[float], method: Method) -> bytes:
    """Code shape (n_channels, n_times), each channel within its percent; 0 keeps it exact."""
    moments = _moments_of_changes(data)
    decoded: dict[int, Ints] = {}
    parts = []
    for index, (samples, percent) in enumerate(zip(data, percents, strict=True)):
        chosen = choose_references(moments, list(decoded), index, method.n_references, len(samples))
        content, levels = _encode_channel(samples, percent, method, {i: decoded[i] for i in chosen})
        parts.append(content)
        if levels is not None:
            decoded[index] = levels
    return b"".join(parts)


def decode_block(content: bytes, n_channels: int, n_times: int) -> Floats:
    fields, data = Fields(content), np.empty((n_channels, n_times))
    decoded: dict[int, Ints] = {}
    for index in range(n_channels):
        data[index], levels = _decode_channel(fields, n_times, decoded)
        if levels is not None:
            decoded[index] = levels
    fields.check_end()
    return data


def _moments_of_changes(data: Floats) -> Floats:
    with np.errstate(all="ignore"):
        changes = np.nan_to_num(np.diff(data), nan=0, posinf=0, neginf=0)
        peaks = np.abs(changes).max(axis=1, initial=0, keepdims=True)
        changes /= np.where(peaks > 0, peaks, 1)
    return changes @ changes.T


def _encode_channel(
    samples: Floats, percent: float, method: Method, references: Mapping[int, Ints]
) -> tuple[bytes, Ints | None]:
    """Return the bytes, and the decoded levels if the model was used.

    `references` are the decoded levels of earlier channels that may help, by their index.
    """
    is_held = ~np.isnan(samples)
    scale = _Scale.for_error(samples[is_held], percent) if is_held.any() else None
    if scale is None:
        return _encode_exact(samples), None
    held = scale.to_levels(samples[is_held])
    shift = min(int(held.std()).bit_length(), 30)
    inputs = Inputs(len(samples), shift, list(references.values()))
    accepted = _MARGIN * (percent / 100) ** 2 * float(held.var())
    if (found := _Search(held, is_held, accepted, method, inputs).best()) is None:
        return _encode_exact(samples), None
    gaps = b"" if is_held.all() else deflate(np.packbits(~is_held).tobytes())
    content = b"".join(
        (
            pack_integers(_MODELLED_WITH_GAPS if gaps else _MODELLED),
            gaps,
            pack_integers(scale.origin, scale.exponent, shift, found.step),
            pack_integers(len(references), *references),
            found.pack(),
        )
    )
    return content, found.levels


def _encode_exact(samples: Floats) -> bytes:
    # Like bytes of neighbouring samples go together, where they compress better.
    planes = np.ascontiguousarray(samples, "<f8").view(np.uint8).reshape(-1, 8).T
    return pack_integers(_EXACT) + deflate(planes.tobytes())


def _decode_channel(
    fields: Fields, n_times: int, earlier: Mapping[int, Ints]
) -> tuple[Floats, Ints | None]:
    """Return the samples, and the levels if the model was used."""
    kind = fields.integer(_EXACT, _MODELLED_WITH_GAPS)
    if kind == _EXACT:
        planes = np.frombuffer(fields.inflate(8 * n_times, 8 * n_times), np.uint8).reshape(8, -1)
        return planes.T.copy().view("<f8")[:, 0], None
    n_bytes = (n_times + 7) // 8
    gaps = fields.inflate(n_bytes, n_bytes) if kind == _MODELLED_WITH_GAPS else bytes(n_bytes)
    scale = _Scale(fields.integer(-_LARGEST_ORIGIN, _LARGEST_ORIGIN), fields.integer(*_EXPONENTS))
    shift, step = fields.integer(0, 30), fields.integer(1, _LARGEST_STEP)
    n_references = fields.integer(0, MOST_REFERENCES)
    references = [fields.integer(0, 1 << 16) for _ in range(n_references)]
    if not set(references) <= earlier.keys():
        raise DamagedError
    inputs = Inputs(n_times, shift, [earlier[index] for index in references])
    weights = unpack_weights(fields, inputs.n_terms)
    smoothing = unpack_weights(fields, inputs.n_smoothing_terms)
    levels, _ = inputs.run(weights, step, unpack_codes(fields.take(), n_times))
    levels = inputs.smooth(smoothing, levels)
    is_lost = np.unpackbits(np.frombuffer(gaps, np.uint8), count=n_times)
    return np.where(is_lost, np.nan, scale.to_samples(levels)), levels


@dataclass(frozen=True)
class _Scale:
    """A sample is ``(origin + level) * 2**exponent``, which a float holds without rounding."""

    origin: int
    exponent: int

    @classmethod
    def for_error(cls, samples: Floats, percent: float) -> "_Scale | None":
        """Return a scale for these finite samples, or None if only an exact copy will do."""
        with np.errstate(all="ignore"):
            error, mean = samples.std() * percent / 100, samples.mean()
        if not 1e-150 < error < 1e150:
            return None
        exponent = math.frexp(error)[1] - _ERROR_BITS
        origin, reach = np.ldexp([mean, np.abs(samples - mean).max()], -exponent)
        if abs(origin) > _LARGEST_ORIGIN or reach > LARGEST_LEVEL / 2:
            return None
        return cls(round(origin), exponent)

    def to_levels(self, samples: Floats) -> Floats:
        """Return the samples in levels, not yet rounded."""
        return np.ldexp(samples, -self.exponent) - self.origin

    def to_samples(self, levels: Ints) -> Floats:
        return np.ldexp((levels + self.origin).astype(float), self.exponent)


@dataclass(frozen=True)
class _Coding:
    step: int
    weights: Weights
    smoothing: Weights
    codes: Ints
    levels: Ints  # as they will be decoded
    used: float  # the squared error over the accepted one

    def pack(self) -> bytes:
        return self._model + pack_bytes(pack_codes(self.codes))

    @cached_property
    def size(self) -> float:
        """The bytes that the codes' entropy implies, which is far quicker than packing."""
        counts = np.bincount(np.minimum(np.abs(self.codes), _LARGEST_COUNTED))
        n_signs, counts = len(self.codes) - counts[0], counts[counts > 0]
        return len(self._model) + (n_signs - counts @ np.log2(counts / len(self.codes))) / 8

    @property
    def expected_size(self) -> float:
        """The size to expect at just the accepted error. Halving an error takes a bit a sample."""
        return self.size + min(self.size, len(self.codes) / 8) * math.log2(max(self.used, 0.5)) / 2

    @property
    def _model(self) -> bytes:
        return pack_weights(self.weights) + pack_weights(self.smoothing)


class _Search:
    """`held` are the levels of the samples that `is_held` marks."""

    def __init__(
        self, held: Floats, is_held: Bools, accepted: float, method: Method, inputs: Inputs
    ) -> None:
        self._held, self._is_held, self._accepted, self._inputs = held, is_held, accepted, inputs
        # A straight line through a gap costs the model nothing.
        filled = np.interp(np.arange(inputs.n_times), np.flatnonzero(is_held), held)
        self._wanted = np.rint(filled).astype(np.int64)
        self._fitter, self._first_weights = (
            Fitter(method, inputs, self._wanted),
            method.first_weights,
        )

    def best(self) -> _Coding | None:
        """Return the smallest coding whose error, once decoded, is accepted."""
        # A model runs on its own output. With a coarse step, a later fit can swing and do worse.
        fitted = sorted(self._fit_models(), key=lambda coding: coding.expected_size)
        is_erratic = 8 * fitted[0].size < _FEW_BITS * self._inputs.n_times
        tuned = [
            each for model in fitted[: None if is_erratic else 1] for each in self._tune(model)
        ]
        accepted = [coding for coding in fitted + tuned if coding.used <= 1]
        return min(accepted, key=lambda c: len(c.pack()) if is_erratic else c.size, default=None)

    def _fit_models(self) -> list[_Coding]:
        steps, weights = _Steps(round(math.sqrt(12 * self._accepted))), self._first_weights
        codings = []
        for run in range(_N_FITS + 1):
            codes, rough, forecasts = self._run(weights, steps.step)
            smoothing = self._fitter.smoother(rough, is_draft=run < _N_FITS)
            codings.append(self._coding(steps.step, weights, smoothing, codes, rough))
            if run < _N_FITS:
                weights = self._fitter.predictor(rough, forecasts, is_draft=not run)
                steps.step = steps.guess(codings[-1].used)
        return codings

    def _tune(self, coding: _Coding) -> list[_Coding]:
        """Try other steps with the same model."""
        steps, codings = _Steps(coding.step), list[_Coding]()
        while len(codings) < _MOST_STEPS:
            if _CLOSE_ENOUGH <= coding.used <= 1 or not steps.narrow(coding.used):
                break
            codes, rough, _ = self._run(coding.weights, steps.step)
            coding = self._coding(steps.step, coding.weights, coding.smoothing, codes, rough)
            codings.append(coding)
        return codings

    def _run(self, weights: Weights, step: int) -> tuple[Ints, Ints, Ints]:
        codes = np.zeros(self._inputs.n_times, np.int64)
        return codes, *self._inputs.run(weights, step, codes, self._wanted)

    def _coding(
        self, step: int, weights: Weights, smoothing: Weights, codes: Ints, rough: Ints
    ) -> _Coding:
        levels = self._inputs.smooth(smoothing, rough)
        errors = levels[self._is_held] - self._held
        used = float(errors @ errors) / len(errors) / self._accepted
        return _Coding(step, weights, smoothing, codes, levels, used)


class _Steps:
    """Homes in on the quantiser step that uses up the accepted squared error."""

    def __init__(self, first: int) -> None:
        self.step = first
        self._fine_enough, self._too_coarse, self._n_misses = 0, _LARGEST_STEP, 0

    def guess(self, used: float) -> int:
        """The RMS error grows about as the step does."""
        factor = ((1 + _CLOSE_ENOUGH) / 2 / max(used, 1e-9)) ** 0.55
        return max(round(self.step * min(factor, 2.0)), 1)

    def narrow(self, used: float) -> bool:
        """Move to the next step worth a try, and tell whether there is one."""
        guess = self.guess(used)
        if used <= 1:
            self._fine_enough = self.step
        else:
            self._too_coarse = self.step
            if not self._fine_enough:
                # Where corrections are rare the error barely follows the step, so get bolder.
                guess = min(guess, self.step - (self.step << self._n_misses) // 128)
                self._n_misses += 1
        low, high = self._fine_enough, min(self._too_coarse, 2 * self.step + 1)
        self.step = guess if low < guess < high else (low + high) // 2
        return self.step > low
