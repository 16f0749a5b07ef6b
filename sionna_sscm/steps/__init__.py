"""NYU's twelve steps, with NYUSIM's direct path and polarisation, and nothing of ours."""
