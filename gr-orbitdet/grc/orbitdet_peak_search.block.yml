id: orbitdet_peak_search
label: Peak Search
category: '[orbitdet]'
flags: [python]

parameters:
-   id: scenario
    label: Scenario
    dtype: string
    default: scenario
    hide: ${ 'part' if scenario in ('', 'scenario') else 'none' }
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
-   id: elements_enu_m
    label: Array (m)
    dtype: raw
    hide: ${ 'part' if elements_enu_m is None else 'none' }
# Turns the block red with the reason, which an assertion cannot give. It must come last, to see the others' values.
# Under an interpreter that lacks orbitdet, such as that of a system-wide grcc, the flowgraph still compiles.
-   id: verdict
    label: Settings
    dtype: ${ orbitdet.canvas('peak_search', globals()).checked('raw') if 'orbitdet' in globals() else 'raw' }
    hide: all

inputs:
-   domain: stream
    dtype: complex
    vlen: ${ orbitdet.canvas('peak_search', globals()).channels() if 'orbitdet' in globals() else 1 }

outputs:
-   label: records
    domain: stream
    dtype: byte
    optional: true
-   domain: message
    id: detections
    optional: true
-   domain: message
    id: maps
    optional: true
-   domain: message
    id: measurements
    optional: true

templates:
    imports: from gnuradio import orbitdet; orbitdet.report_failures(__name__)
    make: |-
        orbitdet.peak_search(
            ${scenario},
            ${changes or None},
            false_alarm_rate=${false_alarm_rate or None},
            map_interval_s=${map_interval_s or None},
            elements_enu_m=${elements_enu_m or None},
        )
    callbacks:
    - set_false_alarm_rate(${false_alarm_rate or None})
    - set_map_interval_s(${map_interval_s or None})
    # In capitals, since Companion underlines as changeable any parameter whose name is in a callback.
    - warn_fixed('Scenario', ${context['SCENARIO'.lower()]})
    - warn_fixed('Changes', ${context['CHANGES'.lower()]})
    - warn_fixed('Array', ${context['ELEMENTS_ENU_M'.lower()]})

documentation: |-
    Tests the Matched Filter's candidates at a constant false-alarm rate, rejects sidelobes, refines each peak off the grid and gives it a covariance.

    Input: the output of a Matched Filter.
    Output records (optional): detection, map and progress records as lines of JSON, for a Detection Sink or a File Sink.
    Outputs detections and maps (optional): the same records, one to a PDU.
    Output measurements (optional): each detection as a dictionary, for Message Debug.

    Parameters (an empty one comes from a block upstream, the scenario or the default):
        Scenario: optional; a file or a built-in name that fills the empty parameters. It follows a variable called scenario, if there is one.
        Changes: any other scenario keys, as a dictionary such as {'radar.loss_db': 2}.
        False-alarm Rate: for each dwell. To raise it, set it on the Matched Filter, which must pass the weaker peaks on.
        Map Interval (s): stream time between range-Doppler maps. 0 maps every dwell; empty makes none.
        Array (m): [east, north, up] of each element. It sets the vector length, so give every block that has this parameter the same variable.

    These can change while it runs: False-alarm Rate, Map Interval (s). The others are fixed, and warn if a variable moves them.

file_format: 1
