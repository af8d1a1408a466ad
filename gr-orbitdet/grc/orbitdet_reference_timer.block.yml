id: orbitdet_reference_timer
label: Reference Timer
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

inputs:
-   domain: stream
    dtype: complex
    vlen: ${ orbitdet.radio_channels(scenario, changes, default=1) if 'orbitdet' in globals() else 1 }

outputs:
-   domain: stream
    dtype: complex
    vlen: ${ orbitdet.channels(scenario, changes, default=1) if 'orbitdet' in globals() else 1 }

templates:
    imports: from gnuradio import orbitdet; orbitdet.report_failures(__name__)
    make: orbitdet.reference_timer(${scenario}, ${changes or None})

documentation: |-
    Times each dwell by a copy of the transmitted waveform, for a radio that cannot schedule a transmission. With radio.reference = "channel" the copy is the last channel; otherwise it is the direct signal in the first.

    Input: a Radio Clock's output.
    Output: the array's elements in whole dwells, with corrected rx_time tags.

    Parameters:
        Scenario: a scenario file or a built-in name; normally the flowgraph's scenario parameter.
        Changes: a dictionary of scenario keys, such as {'radio.silence_s': 30}. Give every block the same variable.

file_format: 1
