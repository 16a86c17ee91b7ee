# The shipped weights of the large network; see docs/prior.md. Use with --init compact.
network: large
validation:
  scenes: [sceaux, kitti_02] # which the compact network has not seen either
  pairs_per_scene: 40
  times_per_stage: 2
stage_one:
  steps: 3500
  batch_size: 4
  learning_rate: 0.002
