"""Files of samples as other programs write them, and what they share with SigMF."""
