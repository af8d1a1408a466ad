id: orbitdet_matched_filter
label: Matched Filter
category: '[orbitdet]'
flags: [python]

parameters:
-   id: scenario
    label: Scenario
    dtype: string
    default: scenario
-   id: changes
    label: Changes
    dtype: raw
    hide: part
-   id: range_m
    label: Range (m)
    dtype: raw
    hide: ${ 'part' if range_m is None else 'none' }
-   id: range_rate_m_s
    label: Range Rate (m/s)
    dtype: raw
    hide: ${ 'part' if range_rate_m_s is None else 'none' }
-   id: acceleration_m_s2
    label: Acceleration (m/s^2)
    dtype: raw
    hide: ${ 'part' if acceleration_m_s2 is None else 'none' }
-   id: azimuth_deg
    label: Azimuth (deg)
    dtype: raw
    hide: ${ 'part' if azimuth_deg is None else 'none' }
-   id: elevation_deg
    label: Elevation (deg)
    dtype: raw
    hide: ${ 'part' if elevation_deg is None else 'none' }
-   id: false_alarm_rate
    label: False-alarm Rate
    dtype: raw
    hide: ${ 'part' if false_alarm_rate is None else 'none' }
-   id: sweep_dwells
    label: Sweep Dwells
    dtype: raw
    hide: ${ 'part' if sweep_dwells is None else 'none' }

inputs:
-   domain: stream
    dtype: complex
    # Under an interpreter that lacks orbitdet, such as that of a system-wide grcc, the flowgraph still compiles.
    vlen: ${ orbitdet.channels(scenario, changes, default=1) if 'orbitdet' in globals() else 1 }

outputs:
-   domain: stream
    dtype: complex
    # Under an interpreter that lacks orbitdet, such as that of a system-wide grcc, the flowgraph still compiles.
    vlen: ${ orbitdet.channels(scenario, changes, default=1) if 'orbitdet' in globals() else 1 }

templates:
    imports: from gnuradio import orbitdet; orbitdet.report_failures(__name__)
    make: |-
        orbitdet.matched_filter(
            ${scenario},
            ${changes or None},
            range_m=${range_m or None},
            range_rate_m_s=${range_rate_m_s or None},
            acceleration_m_s2=${acceleration_m_s2 or None},
            azimuth_deg=${azimuth_deg or None},
            elevation_deg=${elevation_deg or None},
            false_alarm_rate=${false_alarm_rate or None},
            sweep_dwells=${sweep_dwells or None},
        )

documentation: |-
    Detects echoes: it searches each dwell over range, range rate, acceleration and direction, and fits those that pass the threshold. The Peak Search then refines them together. It acquires targets with no prior, then follows each in a small gate while it keeps searching. A dwell that a gap breaks is dropped and counted.

    Input: received samples, one complex vector for each instant, timed by rx_time tags or else from the scenario's source.start.
    Output: the same samples in whole dwells, with rx_time, orbitdet_candidates and orbitdet_directions on the first of each.

    Parameters (an empty one is taken from the scenario):
        Scenario: a scenario file or a built-in name; normally the flowgraph's scenario parameter.
        Changes: a dictionary of scenario keys, such as {'radar.dwell_s': 0.05}. Give every block the same variable.
        Range (m): the window to search, as (lowest, highest).
        Range Rate (m/s): likewise; positive is receding.
        Acceleration (m/s^2): likewise.
        Azimuth (deg): likewise, from north through east.
        Elevation (deg): likewise.
        False-alarm Rate: for each dwell. The Peak Search downstream takes it over.
        Sweep Dwells: while targets are followed, the search for new ones is spread over this many dwells.

file_format: 1
