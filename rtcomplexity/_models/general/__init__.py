"""The general model, which detects hand movement with no calibration.

It follows the μ and β rhythms of the two hand areas. ``docs/methods.md`` describes the method, and
``python -m rtcomplexity._offline.fit_general`` fits it again.
"""
