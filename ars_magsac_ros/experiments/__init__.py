"""The paper's comparisons and our own controls, for `ars-magsac experiment`.

Each is a module with `add_arguments(parser)` and `run(args) -> Results`.
"""

EXPERIMENTS = {
    "samplers": "the four samplers against the iteration limit, with SNN and network priors",
    "probabilities": "the AR-Sampler's probabilities of true inliers and outliers over time",
    "p1ac": "P1AC against P3P for absolute pose, as the share of inliers falls",
    "p1ac-probabilities": "the AR-Sampler's probabilities over time, for absolute pose with P1AC",
    "losses": "no network, stage one, and stage two with each loss",
    "end-to-end": "what stage two can add to a prior: headroom, gradient noise and outcome",
    "networks": "the networks on an equal training budget",
    "controls": "peers with our networks' rankings, and our estimator without some of its parts",
    "lmeds": "F with LMEDS after MAGSAC++ and after GC-RANSAC, by the F1 score",
    "snn-filter": "with and without the paper's SNN filter",
    "ranking": "the precision, calibration, pose accuracy and time of priors",
    "paper": "one of the paper's two protocols, given its download",
    "descriptors": "SIFT against RootSIFT",
    "detectors": "the detectors' accuracy and time",
    "xfeat": "XFeat with and without predicted scale and orientation",
    "scale-orientation": "the errors of predicted scale and orientation",
    "matcher": "the descriptor matcher's speed beside OpenCV's",
}
