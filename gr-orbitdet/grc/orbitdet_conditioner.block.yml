id: orbitdet_conditioner
label: Conditioner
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
-   id: cancel
    label: Cancel
    dtype: raw
    hide: part
-   id: clutter_range_m
    label: Clutter range (m)
    dtype: raw
    hide: part

inputs:
-   domain: stream
    dtype: complex
    vlen: ${ orbitdet.channels(scenario, changes, default=1) if 'orbitdet' in globals() else 1 }

outputs:
-   domain: stream
    dtype: complex
    vlen: ${ orbitdet.channels(scenario, changes, default=1) if 'orbitdet' in globals() else 1 }

templates:
    imports: from gnuradio import orbitdet; orbitdet.report_failures(__name__)
    make: orbitdet.conditioner(${scenario}, ${changes or None}, cancel=${'None' if cancel == '' else cancel}, clutter_range_m=${'None' if clutter_range_m == '' else clutter_range_m})

documentation: |-
    Applies the file that receiver.calibration names, and cancels DC, transmitter leakage and stationary clutter. It goes between a radio and the Matched Filter.

    Input: received samples, one vector of channels each, with rx_time tags.
    Output: whole dwells, each tagged with its corrected time.

    Parameters:
        Scenario: a scenario file or a built-in name; normally the flowgraph's scenario parameter.
        Changes: a dictionary of scenario keys, such as {'receiver.calibration': 'calibration.json'}. Give every block the same variable.
        Cancel: False applies the calibration only. Empty takes the scenario's.
        Clutter range (m): the farthest clutter to cancel. Empty takes the scenario's.

file_format: 1
