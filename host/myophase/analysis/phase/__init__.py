"""The phase of the steady-state visual evoked potential (SSVEP)."""

from myophase.analysis.phase.track import PhaseTrack, track_phase

__all__ = ["PhaseTrack", "track_phase"]
