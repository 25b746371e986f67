"""Missions: segments of one spacecraft or several, propagated for a batch of designs, for multiple shooting.

The entry point is `multiple_shooting.PropagatedMission`:

    graph = SegmentGraph(MissionParameters.model_validate({"segments": [...]}))
    graph.check()
    defects = PropagatedMission(graph).defects

The design follows Williams, Senent, Ocampo and Lee, "Recent Improvements to the Copernicus Trajectory Design
and Optimization System".

    parameters           the definition of a mission, of its segments and of their manoeuvres
    segment_graph        the references between segments, their order of propagation, and their checks
    frames               nodes, changes of centre and of frame, and halo states among the real bodies
    manoeuvres           impulses, Lambert manoeuvres and flybys, forward or backward in time
    segment_propagation  the propagation of one segment
    multiple_shooting    the propagation of every segment, and the defects between segments
    initial_guesses      a finite burn in place of an impulse, and a hyperbola in place of a v∞
"""
