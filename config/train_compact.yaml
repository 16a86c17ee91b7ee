# The shipped weights of the compact network; see docs/prior.md.
network: compact
# These settings were chosen with reichstag and herz_jesus held out as well.
validation:
  scenes: [sceaux, kitti_02]
  times_per_stage: 1
stage_one:
  steps: 12000
  batch_size: 8
  max_matches: 384
  learning_rate: 0.01
  weight_decay: 0.03
