"""The Hull-White economy, and its calibration to swaptions."""
