# The shipped network that gives keypoints a scale and an orientation; see docs/features.md.
version: 1
network: scale_orientation
seed: 0
steps: 1000  # of AdamW, with warm-up and cosine decay
learning_rate: 0.02
images_per_step: 4  # each gives two views, with their own blur, exposure and noise
points_per_image: 32  # corners at which patches are taken
max_scale_ratio: 2.0  # between the views; the angle is any
images_per_source: 60  # evenly spread, and held in memory
synthetic_images: 40  # drawn, of overlapping shapes
