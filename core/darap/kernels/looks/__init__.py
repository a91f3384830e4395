"""The kernels that turn stakes into an effort for each look, and efforts into jobs."""
