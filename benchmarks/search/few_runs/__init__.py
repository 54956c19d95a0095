"""What `auto` and Optuna's Gaussian-process sampler reach in 30 and in 60 runs."""
