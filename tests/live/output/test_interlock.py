"""Any order of events, against a plain account of what may never happen."""

import math
from contextlib import suppress

import pytest
from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, invariant, rule

from rtcomplexity import InputError
from rtcomplexity._live.options import Limits
from rtcomplexity._live.output.interlock import Cause, Interlock

NOTICED = {Cause.LIMIT, Cause.DOSE, Cause.OUTAGE, Cause.WINDOW_FROZEN}
REPORTED = [cause for cause in Cause if cause not in NOTICED]
LASTING = {Cause.END, Cause.CALIBRATION, Cause.PROTOCOL, Cause.TRIGGERS_CHANGED}


class AnyOrder(RuleBasedStateMachine):
    """`is_wanted` says that someone has armed, and that nothing has happened since to forbid it."""

    @initialize(
        interval=st.sampled_from([0, 2]),
        most=st.sampled_from([None, 1, 3]),
        outage=st.sampled_from([None, 2]),
        has_window=st.booleans(),
    )
    def begin(self, interval, most, outage, has_window):
        self.limits = Limits(least_interval=interval, max_triggers=most, disarm_after=outage)
        self.interlock = Interlock(self.limits, armed=not has_window, has_trigger=True)
        self.is_wanted, self.is_opening = not has_window, has_window
        self.outage = outage or (5 if has_window else math.inf)
        self.now, self.window_heard, self.eeg_heard = 0.0, math.inf, math.inf
        self.lasting, self.stimuli = set(), []
        if has_window:
            self.interlock.expect_window()
        self.interlock.advance(self.now)

    def is_forbidden(self):
        return bool(
            self.lasting
            or self.now - self.window_heard > 3
            or self.now - self.eeg_heard >= self.outage
            or len(self.stimuli) >= (self.limits.max_triggers or math.inf)
        )

    def forbid(self):
        self.is_wanted = False
        self.stimuli = [due for due in self.stimuli if due <= self.now]

    @rule(seconds=st.sampled_from([0, 0.5, 1, 4]))
    def wait(self, seconds):
        self.now += seconds
        self.interlock.advance(self.now)
        is_last_due = self.stimuli and self.stimuli[-1] > self.now
        is_unwatched = self.now - self.window_heard > 3 or self.now - self.eeg_heard >= self.outage
        if is_unwatched or (self.is_forbidden() and not is_last_due):
            self.forbid()

    @rule()
    def arm(self):
        if self.is_forbidden():
            with pytest.raises(InputError):
                self.interlock.arm("someone")
        else:
            self.interlock.arm("someone")
            self.is_wanted = True

    @rule()
    def disarm(self):
        self.interlock.disarm("someone")
        self.forbid()

    @rule(cause=st.sampled_from(REPORTED), is_over=st.booleans())
    def happen(self, cause, is_over):
        self.interlock.report(cause)
        self.forbid()
        self.lasting |= {cause} & LASTING
        if cause is Cause.WINDOW_LOST:
            self.is_opening, self.window_heard = False, math.inf
        if is_over:
            self.interlock.report_over(cause)
            self.lasting.discard(cause)

    @rule()
    def hear_both(self):
        self.interlock.hear_eeg(0.1, is_dead=False)
        self.interlock.hear_window()
        self.eeg_heard = self.window_heard = self.now
        self.is_opening = False

    @rule(lateness=st.sampled_from([0, 0, 5, math.nan]), wait=st.sampled_from([0, 0, 1.5]))
    def detect(self, lateness, wait):
        if self.interlock.admit(lateness, wait) == "sent":
            assert self.interlock.armed
            assert (lateness, self.is_forbidden()) == (0, False)
            assert all(self.now + wait - due >= self.limits.least_interval for due in self.stimuli)
            self.stimuli.append(self.now + wait)

    @rule()
    def press_the_test_button(self):
        with suppress(InputError):
            self.interlock.admit_test()
            assert not self.is_forbidden()
            assert all(self.now - due >= self.limits.least_interval for due in self.stimuli)

    @invariant()
    def it_is_armed_exactly_when_that_is_wanted(self):
        assert self.interlock.armed == (self.is_wanted and not self.is_opening)
        assert self.interlock.n_stimuli == len(self.stimuli)


TestAnyOrder = AnyOrder.TestCase
TestAnyOrder.settings = settings(max_examples=150, stateful_step_count=30)


@pytest.mark.parametrize("cause", REPORTED)
def test_markers_alone_go_on_unless_the_detector_or_the_outputs_are_being_set_up(cause):
    interlock = Interlock(Limits(), armed=True, has_trigger=False)
    interlock.report(cause)
    assert interlock.armed != (cause in {*LASTING, Cause.UNFIT_MODEL})


def test_the_stimulus_that_reaches_the_limit_is_given_whole():
    interlock = Interlock(Limits(max_triggers=1), armed=True, has_trigger=True)
    interlock.advance(0)
    assert interlock.admit() == "sent"
    interlock.advance(1, is_firing=True)
    assert (interlock.armed, interlock.admit()) == (True, "disarmed")
    interlock.advance(2)
    assert (interlock.armed, interlock.cause) == (False, "the limit of triggers")


def test_the_limit_counts_from_the_first_trigger_and_no_change_starts_it_again():
    interlock, counts = Interlock(Limits(), armed=True, has_trigger=False), []
    for now, has_trigger in enumerate([True, False, True]):
        interlock.advance(now)
        interlock.admit()
        interlock.use_triggers(Limits(), has_trigger=has_trigger)
        counts.append(interlock.n_stimuli)
    assert counts == [0, 1, 2]


def test_the_manual_has_every_cause(pytestconfig):
    manual = (pytestconfig.rootpath / "docs" / "triggers.md").read_text(encoding="utf-8")
    assert [cause for cause in Cause if f"| {cause.value} |" not in manual] == []
