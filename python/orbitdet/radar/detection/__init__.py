"""From the samples of a dwell to detections."""
