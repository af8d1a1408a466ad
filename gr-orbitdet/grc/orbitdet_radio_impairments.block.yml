id: orbitdet_radio_impairments
label: Radio Impairments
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
-   id: loopback
    label: Loopback
    dtype: bool
    default: 'False'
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
    make: orbitdet.radio_impairments(${scenario}, ${changes or None}, loopback=${loopback})

documentation: |-
    Spoils ideal samples with the faults in the scenario's [virtual_radio] table: delay, clock error, gains and phases, DC, IQ imbalance, quantisation, leakage, clutter and overflows.

    Input: whole dwells in noise of unit power, as from the Echo Channel.
    Output: samples with a full scale of 1, and rx_time on the first of each run.

    Parameters:
        Scenario: a scenario file or a built-in name; normally the flowgraph's scenario parameter.
        Changes: a dictionary of scenario keys, such as {'virtual_radio.bits': 8}. It takes none from the blocks upstream, so give every block the same variable.
        Loopback: leaves out the leakage and the clutter, and sets the gain for a cable.

file_format: 1
