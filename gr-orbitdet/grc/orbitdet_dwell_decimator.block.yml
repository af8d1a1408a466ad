id: orbitdet_dwell_decimator
label: Dwell Decimator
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
-   id: elements_enu_m
    label: Array (m)
    dtype: raw
    hide: ${ 'part' if elements_enu_m is None else 'none' }
# Turns the block red with the reason, which an assertion cannot give. It must come last, to see the others' values.
# Under an interpreter that lacks orbitdet, such as that of a system-wide grcc, the flowgraph still compiles.
-   id: verdict
    label: Settings
    dtype: ${ orbitdet.canvas('dwell_decimator', globals()).checked('raw') if 'orbitdet' in globals() else 'raw' }
    hide: all

inputs:
-   domain: stream
    dtype: complex
    vlen: ${ orbitdet.canvas('dwell_decimator', globals()).channels() if 'orbitdet' in globals() else 1 }

outputs:
-   label: records
    domain: stream
    dtype: byte

templates:
    imports: from gnuradio import orbitdet; orbitdet.report_failures(__name__)
    make: |-
        orbitdet.dwell_decimator(
            ${scenario},
            ${changes or None},
            elements_enu_m=${elements_enu_m or None},
        )
    callbacks:
    # In capitals, since Companion underlines as changeable any parameter whose name is in a callback.
    - warn_fixed('Scenario', ${context['SCENARIO'.lower()]})
    - warn_fixed('Changes', ${context['CHANGES'.lower()]})
    - warn_fixed('Array', ${context['ELEMENTS_ENU_M'.lower()]})

documentation: |-
    Shrinks each dwell to the band that echoes can occupy, for the estimator that works straight from the samples. It takes the place of the Matched Filter and the Peak Search, and needs estimator.method = "likelihood" at the other end.

    Input: received samples, one vector of channels each, with rx_time tags.
    Output records: samples and progress records as lines of JSON, for a Detection Sink or a File Sink.

    Parameters (an empty one comes from a block upstream, the scenario or the default):
        Scenario: optional; a file or a built-in name that fills the empty parameters. It follows a variable called scenario, if there is one.
        Changes: any other scenario keys, as a dictionary such as {'radar.loss_db': 2}.
        Array (m): [east, north, up] of each element. It sets the vector length, so give every block that has this parameter the same variable.

    No parameter can change while it runs. Each warns if a variable moves it.

file_format: 1
