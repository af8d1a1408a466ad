id: orbitdet_sigmf_sink
label: SigMF Recording Sink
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
-   id: path
    label: File
    dtype: file_save
-   id: datatype
    label: Datatype
    dtype: string
    hide: ${ 'part' if datatype == '' else 'none' }
-   id: full_scale
    label: Full scale
    dtype: raw
    hide: ${ 'part' if full_scale is None else 'none' }
-   id: overwrite
    label: Overwrite
    dtype: raw
    options: ['None', 'True', 'False']
    option_labels: [auto, 'Yes', 'No']
    hide: ${ 'part' if overwrite is None else 'none' }
-   id: elements_enu_m
    label: Array (m)
    dtype: raw
    hide: ${ 'part' if elements_enu_m is None else 'none' }
# Turns the block red with the reason, which an assertion cannot give. It must come last, to see the others' values.
# Under an interpreter that lacks orbitdet, such as that of a system-wide grcc, the flowgraph still compiles.
-   id: verdict
    label: Settings
    dtype: ${ orbitdet.canvas('sigmf_sink', globals()).checked('raw') if 'orbitdet' in globals() else 'raw' }
    hide: all

inputs:
-   domain: stream
    dtype: complex
    vlen: ${ orbitdet.canvas('sigmf_sink', globals()).channels() if 'orbitdet' in globals() else 1 }

templates:
    imports: from gnuradio import orbitdet; orbitdet.report_failures(__name__)
    make: |-
        orbitdet.sigmf_sink(
            ${scenario},
            ${changes or None},
            path=${path},
            datatype=${datatype},
            full_scale=${full_scale or None},
            overwrite=${overwrite or None},
            elements_enu_m=${elements_enu_m or None},
        )
    callbacks:
    # In capitals, since Companion underlines as changeable any parameter whose name is in a callback.
    - warn_fixed('Scenario', ${context['SCENARIO'.lower()]})
    - warn_fixed('Changes', ${context['CHANGES'.lower()]})
    - warn_fixed('File', ${context['PATH'.lower()]})
    - warn_fixed('Datatype', ${context['DATATYPE'.lower()]})
    - warn_fixed('Full Scale', ${context['FULL_SCALE'.lower()]})
    - warn_fixed('Overwrite', ${context['OVERWRITE'.lower()]})
    - warn_fixed('Array', ${context['ELEMENTS_ENU_M'.lower()]})

documentation: |-
    Writes a SigMF recording, and beside it FILE.replay.toml, a scenario that replays it. The recording stays readable if the flowgraph is killed.

    Input: one complex vector for each instant, with a sample for each array element. A jump in rx_time or rx_freq starts a capture.

    Parameters (an empty one comes from a block upstream, the scenario or the default):
        Scenario: optional; a file or a built-in name that fills the empty parameters. It follows a variable called scenario, if there is one.
        Changes: any other scenario keys, as a dictionary such as {'radar.loss_db': 2}.
        File: the recording's name, without a suffix.
        Datatype: any complex SigMF datatype, such as cf32_le (the default), ci16_le or ci8.
        Full scale: the value that an integer datatype stores as its largest.
        Overwrite: whether to replace a recording of the same name.
        Array (m): [east, north, up] of each element. It sets the vector length, so give every block that has this parameter the same variable.

    No parameter can change while it runs. Each warns if a variable moves it.

file_format: 1
