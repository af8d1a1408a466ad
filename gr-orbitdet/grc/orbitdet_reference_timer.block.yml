id: orbitdet_reference_timer
label: Reference Timer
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
    dtype: ${ orbitdet.canvas('reference_timer', globals()).checked('raw') if 'orbitdet' in globals() else 'raw' }
    hide: all

inputs:
-   domain: stream
    dtype: complex
    vlen: ${ orbitdet.canvas('reference_timer', globals()).channels(with_reference=True) if 'orbitdet' in globals() else 1 }

outputs:
-   domain: stream
    dtype: complex
    vlen: ${ orbitdet.canvas('reference_timer', globals()).channels() if 'orbitdet' in globals() else 1 }

templates:
    imports: from gnuradio import orbitdet; orbitdet.report_failures(__name__)
    make: |-
        orbitdet.reference_timer(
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
    Times each dwell by a copy of the transmitted waveform, for a radio that cannot schedule a transmission. With radio.reference = "channel" the copy is the last channel; otherwise it is the direct signal in the first.

    Input: a Radio Clock's output.
    Output: the array's elements in whole dwells, with corrected rx_time tags.

    Parameters (an empty one comes from a block upstream, the scenario or the default):
        Scenario: optional; a file or a built-in name that fills the empty parameters. It follows a variable called scenario, if there is one.
        Changes: any other scenario keys, as a dictionary such as {'radar.loss_db': 2}.
        Array (m): [east, north, up] of each element. It sets the vector length, so give every block that has this parameter the same variable.

    No parameter can change while it runs. Each warns if a variable moves it.

file_format: 1
