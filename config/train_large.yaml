# The shipped weights of the large network; see docs/model_cards.md. Use with --init compact.
network: large
validation:
  scenes: [sceaux, kitti_02, tartanair, mh01, freiburg] # none of which the compact network has seen
  pairs_per_scene: 60
  times_per_stage: 1
stage_one:
  steps: 3000
  batch_size: 4
  learning_rate: 0.0005
