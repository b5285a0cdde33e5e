"""Transversal link couplings, after Gavrilă's multibody model of three moving bodies."""

from kinematics.couplings._coupling import CouplingMotion, LinkCoupling
from kinematics.couplings._stage import LinkCouplingStage

__all__ = ["CouplingMotion", "LinkCoupling", "LinkCouplingStage"]
