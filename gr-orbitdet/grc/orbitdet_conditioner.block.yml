id: orbitdet_conditioner
label: Conditioner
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
-   id: cancel
    label: Cancel
    dtype: raw
    hide: ${ 'part' if cancel is None else 'none' }
-   id: clutter_range_m
    label: ${ orbitdet.canvas('conditioner', globals()).label('clutter_range_m', 'Clutter range (m)') if 'orbitdet' in globals() else 'Clutter range (m)' }
    dtype: raw
    options: ['']
    option_labels: [auto]
-   id: elements_enu_m
    label: Array (m)
    dtype: raw
    hide: ${ 'part' if elements_enu_m is None else 'none' }
# Turns the block red with the reason, which an assertion cannot give. It must come last, to see the others' values.
# Under an interpreter that lacks orbitdet, such as that of a system-wide grcc, the flowgraph still compiles.
-   id: verdict
    label: Settings
    dtype: ${ orbitdet.canvas('conditioner', globals()).checked('raw') if 'orbitdet' in globals() else 'raw' }
    hide: all

inputs:
-   domain: stream
    dtype: complex
    vlen: ${ orbitdet.canvas('conditioner', globals()).channels() if 'orbitdet' in globals() else 1 }

outputs:
-   domain: stream
    dtype: complex
    vlen: ${ orbitdet.canvas('conditioner', globals()).channels() if 'orbitdet' in globals() else 1 }

templates:
    imports: from gnuradio import orbitdet; orbitdet.report_failures(__name__)
    make: |-
        orbitdet.conditioner(
            ${scenario},
            ${changes or None},
            cancel=${cancel or None},
            clutter_range_m=${clutter_range_m or None},
            elements_enu_m=${elements_enu_m or None},
        )
    callbacks:
    - set_cancel(${cancel or None})
    - set_clutter_range_m(${clutter_range_m or None})
    # In capitals, since Companion underlines as changeable any parameter whose name is in a callback.
    - warn_fixed('Scenario', ${context['SCENARIO'.lower()]})
    - warn_fixed('Changes', ${context['CHANGES'.lower()]})
    - warn_fixed('Array', ${context['ELEMENTS_ENU_M'.lower()]})

documentation: |-
    Applies the file that receiver.calibration names, and cancels DC, transmitter leakage and stationary clutter. It goes between a radio and the Matched Filter.

    Input: received samples, one vector of channels each, with rx_time tags.
    Output: whole dwells, each tagged with its corrected time.

    Parameters (an empty one comes from a block upstream, the scenario or the default):
        Scenario: optional; a file or a built-in name that fills the empty parameters. It follows a variable called scenario, if there is one.
        Changes: any other scenario keys, as a dictionary such as {'radar.loss_db': 2}.
        Cancel: False applies the calibration only.
        Clutter range (m): the farthest clutter to cancel.
        Array (m): [east, north, up] of each element. It sets the vector length, so give every block that has this parameter the same variable.

    These can change while it runs: Cancel, Clutter range (m). The others are fixed, and warn if a variable moves them.

file_format: 1
