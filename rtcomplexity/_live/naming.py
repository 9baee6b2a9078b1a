"""The names that an operator gives to an amplifier's electrodes, in place of the stream's own."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Self

from rtcomplexity._core.channels import canonical, identify_channels
from rtcomplexity._core.errors import InputError, listing
from rtcomplexity._core.layout import Layout
from rtcomplexity._detection.model import Model
from rtcomplexity._detection.settings import Channels
from rtcomplexity._live.messages import Electrodes
from rtcomplexity._recordings.session.xdf_writer import Source


@dataclass(frozen=True)
class Naming:
    """`known` has the labels for the EEG channels of each amplifier that has been given any."""

    known: Mapping[str, Sequence[str]] = field(default_factory=dict)
    source_id: str = ""
    source: Source | None = None  # as the stream and --labels describe it

    def report(self) -> Electrodes:
        assert self.source
        own, named = self.source.layout.numbered_names, self.layout().numbered_names
        return Electrodes(self._amplifier, *([n[i] for i in self._eeg] for n in (own, named)))

    def with_labels(self, labels: Sequence[str]) -> Self:
        """An empty label leaves a channel its own. Raises `InputError` if they will not do."""
        if not self.source:
            raise InputError("There is no stream yet whose electrodes could be named.")
        self._labelled(labels)
        return replace(self, known={**self.known, self._amplifier: labels})

    def layout(self) -> Layout:
        assert self.source
        try:
            return self._labelled(self.known[self._amplifier])
        except (KeyError, InputError):  # what was remembered may have been edited
            return self.source.layout

    @property
    def _eeg(self) -> list[int]:
        assert self.source
        return [index for index, kind in enumerate(self.source.layout.ch_types) if kind == "eeg"]

    @property
    def _amplifier(self) -> str:
        """One that comes with other labels has been wired anew, and so is not the same."""
        assert self.source
        return json.dumps([self.source_id, self.source.name, *self.source.layout.ch_names])

    def _labelled(self, labels: Sequence[str]) -> Layout:
        assert self.source
        layout = self.source.layout
        if len(labels) != len(self._eeg):
            raise InputError(f"Give {len(self._eeg)} names, one for each channel of EEG.")
        names = list(layout.ch_names)
        for index, label in zip(self._eeg, labels, strict=True):
            if label.strip() not in ("", layout.numbered_names[index]):
                names[index] = canonical(label)
        layout = identify_channels(replace(layout, ch_names=tuple(names)))
        keys = [canonical(name).casefold() for name in layout.numbered_names]
        if repeated := {names[i] for i in self._eeg if keys.count(keys[i]) > 1 and names[i]}:
            raise InputError(f"Two channels are named {listing(sorted(repeated))}. Rename one.")
        return layout


def renamed(model: Model, before: Layout, after: Layout) -> Model:
    """Keep the pair and the exclusions on their channels, where their names are no more."""
    if before.ch_names == after.ch_names:
        return model
    now = {canonical(name) for name in after.numbered_names}
    new_names = dict(zip(map(canonical, before.numbered_names), after.numbered_names, strict=True))

    def follow(names: Sequence[str]) -> list[str]:
        return [n if canonical(n) in now else new_names.get(canonical(n), n) for n in names]

    channels = model.settings.channels
    pair = channels.pair if channels.pair == Channels().pair else follow(channels.pair)
    changes = {"pair": pair, "exclude": follow(channels.exclude)}
    return replace(model, settings=model.settings.changed("the names", channels=changes))
