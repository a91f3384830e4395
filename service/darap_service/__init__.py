"""The service around the planner. Its public surface is the routes, the command and `client`."""
