"""Stone Soup's global nearest-neighbour tracker, set up for a radar's detections.

It needs `pip install stonesoup`. Everything is in resolution cells, and a CPI counts as a second.
"""

import math
from collections.abc import Sequence
from datetime import datetime, timedelta

import numpy as np
from stonesoup.dataassociator.neighbour import GNNWith2DAssignment
from stonesoup.deleter.time import UpdateTimeStepsDeleter
from stonesoup.hypothesiser.distance import DistanceHypothesiser
from stonesoup.initiator.simple import MultiMeasurementInitiator
from stonesoup.measures import Mahalanobis
from stonesoup.metricgenerator.ospametric import GOSPAMetric
from stonesoup.models.measurement.linear import LinearGaussian
from stonesoup.models.transition.linear import LinearGaussianTimeInvariantTransitionModel
from stonesoup.predictor.kalman import KalmanPredictor
from stonesoup.tracker.simple import MultiTargetTracker
from stonesoup.types.detection import Detection
from stonesoup.types.state import GaussianState, State
from stonesoup.updater.kalman import KalmanUpdater

# Range, angle and closing speed.
Point = tuple[float, float, float]
# Their places in the state: range, closing speed, its rate, angle, and its rate.
MEASURED = (0, 3, 1)
START = datetime(2000, 1, 1)
GATE_SIGMAS = 5
CONFIRMING_DETECTIONS = 3


def sensor(sinr_db: float) -> LinearGaussian:
    """With the Cramér–Rao bound for a flat band as its noise."""
    variance = 1.5 / (math.pi**2 * 10 ** (sinr_db / 10))
    return LinearGaussian(ndim_state=5, mapping=MEASURED, noise_covar=variance * np.eye(3))


def motion(walk: float, change: float) -> LinearGaussianTimeInvariantTransitionModel:
    """A cell of speed closes `walk` cells a CPI, and the acceleration wanders by `change` a CPI."""
    step = np.eye(5)
    step[0, 1:3], step[1, 2], step[3, 4] = (-walk, -walk / 2), 1, 1
    pushes = change * np.array([[-walk / 6, 1 / 2, 1, 0, 0], [0, 0, 0, 1 / 40, 1 / 20]])
    return LinearGaussianTimeInvariantTransitionModel(
        transition_matrix=step, covariance_matrix=pushes.T @ pushes
    )


def track(
    cpis: Sequence[Sequence[tuple[Point, float]]], walk: float, change: float
) -> list[list[Point]]:
    """The confirmed tracks in each CPI, from its detections and their SINRs in dB."""
    times = [START + timedelta(seconds=cpi) for cpi in range(len(cpis))]
    scans = [
        (now, {Detection(at, timestamp=now, measurement_model=sensor(db)) for at, db in found})
        for now, found in zip(times, cpis, strict=True)
    ]
    updater = KalmanUpdater(sensor(20))
    predictor = KalmanPredictor(motion(walk, change))
    associator = GNNWith2DAssignment(
        DistanceHypothesiser(predictor, updater, Mahalanobis(), missed_distance=GATE_SIGMAS)
    )
    initiator = MultiMeasurementInitiator(
        prior_state=GaussianState(np.zeros(5), np.diag([0, 0, 0.1, 0, 0.01]) ** 2),
        measurement_model=sensor(20),
        deleter=UpdateTimeStepsDeleter(2),
        data_associator=associator,
        updater=updater,
        min_points=CONFIRMING_DETECTIONS,
    )
    tracker = MultiTargetTracker(initiator, UpdateTimeStepsDeleter(10), scans, associator, updater)
    states = ([track.state_vector for track in tracks] for _, tracks in tracker)
    return [[(x[0, 0], x[3, 0], x[1, 0]) for x in scan] for scan in states]


def gospa(tracks: Sequence[Point], truths: Sequence[Point]) -> float:
    """Of order 2, cut off at one cell."""
    if not tracks or not truths:
        return math.sqrt((len(tracks) + len(truths)) / 2)
    states = [[State(at, timestamp=START) for at in points] for points in (tracks, truths)]
    metric, _ = GOSPAMetric(p=2, c=1).compute_gospa_metric(*states)
    return float(metric.value["distance"])
