"""Distributed MPC by Scherer's distributed log-barrier method, in floating point.

``terms``, ``agent``, ``team``, ``phase_one`` and ``solver`` solve any QP that is a sum of small terms.
``spec``, ``network``, ``lowering``, ``shares`` and ``controller`` pose a network of plants as one.
"""
