"""What the `hypotwin design` commands read, print and write. The mathematics is in `kinematics`."""
