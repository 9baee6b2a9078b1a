"""`rtcomplexity view`: a recording or a saved session in the plots of the live window."""
