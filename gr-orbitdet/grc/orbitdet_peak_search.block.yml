id: orbitdet_peak_search
label: Peak Search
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
-   id: false_alarm_rate
    label: False-alarm Rate
    dtype: raw
    hide: ${ 'part' if false_alarm_rate is None else 'none' }
-   id: map_interval_s
    label: Map Interval (s)
    dtype: raw
    default: '20'

inputs:
-   domain: stream
    dtype: complex
    # Under an interpreter that lacks orbitdet, such as that of a system-wide grcc, the flowgraph still compiles.
    vlen: ${ orbitdet.channels(scenario, changes, default=1) if 'orbitdet' in globals() else 1 }

outputs:
-   label: records
    domain: stream
    dtype: byte
-   domain: message
    id: detections
    optional: true
-   domain: message
    id: maps
    optional: true

templates:
    imports: from gnuradio import orbitdet; orbitdet.report_failures(__name__)
    make: |-
        orbitdet.peak_search(
            ${scenario},
            ${changes or None},
            false_alarm_rate=${false_alarm_rate or None},
            map_interval_s=${map_interval_s or None},
        )

documentation: |-
    Tests the Matched Filter's candidates at a constant false-alarm rate, rejects sidelobes, refines each peak off the grid and gives it a covariance.

    Input: the output of a Matched Filter.
    Output records: detection, map and progress records as lines of JSON, for a Detection Sink or a File Sink.
    Outputs detections and maps (optional): the same records, one to a PDU.

    Parameters (an empty one is taken from the scenario):
        Scenario: a scenario file or a built-in name; normally the flowgraph's scenario parameter.
        Changes: a dictionary of scenario keys, such as {'radar.dwell_s': 0.05}. Give every block the same variable.
        False-alarm Rate: for each dwell. To raise it, set it on the Matched Filter, which must pass the weaker peaks on.
        Map Interval (s): stream time between range-Doppler maps. 0 maps every dwell; empty makes none.

file_format: 1
