"""The laboratory: simulated radars, trials, scores, trainers and studies."""
