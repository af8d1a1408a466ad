id: orbitdet_radio_clock
label: Radio Clock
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
    vlen: ${ orbitdet.radio_channels(scenario, changes, default=1) if 'orbitdet' in globals() else 1 }

templates:
    imports: from gnuradio import orbitdet; orbitdet.report_failures(__name__)
    make: orbitdet.radio_clock(${scenario}, ${changes or None})

documentation: |-
    Put it straight after a radio. It gives every run of samples its UTC, says which clock that came from, and ends the flowgraph after source.duration_s of stream time or radio.silence_s without a sample.

    Input: one vector of the array's elements, followed by any reference channel; with or without rx_time tags.
    Output: the same, with rx_time tags.

    Parameters:
        Scenario: a scenario file or a built-in name; normally the flowgraph's scenario parameter.
        Changes: a dictionary of scenario keys, such as {'radio.silence_s': 30}. Give every block the same variable.

file_format: 1
