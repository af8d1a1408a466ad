id: orbitdet_waveform_loop
label: Waveform Loop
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

outputs:
-   domain: stream
    dtype: complex

templates:
    imports: from gnuradio import orbitdet; orbitdet.report_failures(__name__)
    make: orbitdet.waveform_loop(${scenario}, ${changes or None})

documentation: |-
    Feeds a real transmitter with period after period of the waveform, peaking at radio.amplitude, until the Radio Clock ends. It refuses to run unless radio.transmit is true.

    Output: complex samples, without tags.

    Parameters:
        Scenario: a scenario file or a built-in name; normally the flowgraph's scenario parameter.
        Changes: a dictionary of scenario keys, such as {'radio.silence_s': 30}. Give every block the same variable.

file_format: 1
