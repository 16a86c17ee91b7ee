# The shipped weights of the paper's network; see docs/prior.md. A short run, for two cores.
network: paper
encoding: paper_f
validation:
  scenes: [reichstag, herz_jesus, sceaux, kitti_02]
  pairs_per_scene: 25
  times_per_stage: 4
# Milder than for the compact network: this one sees coordinates, and has few steps to learn in.
augmentation:
  simulated: 0.0
  roll: 0.05
  fewer_inliers: 0.1
  repeated_structure: 0.0
  added_outliers: 0.05
  subsample: 0.05
  coarse_frames: 0.05
  drop_frames: 0.1
  drop_snn_ratio: 0.1
  points_only: 0.0
stage_one:
  steps: 4500
  batch_size: 4
  max_matches: 512
  learning_rate: 0.002
