id: orbitdet_sigmf_source
label: SigMF Recording Source
category: '[orbitdet]'
flags: [python, throttle]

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
    dtype: file_open
-   id: start
    label: Start (UTC)
    dtype: string
    hide: ${ 'part' if start == '' else 'none' }
-   id: speed
    label: Speed
    dtype: raw
    options: ['', '1', '10']
    option_labels: [Flat out, '1', '10']
-   id: elements_enu_m
    label: Array (m)
    dtype: raw
    hide: ${ 'part' if elements_enu_m is None else 'none' }
# Turns the block red with the reason, which an assertion cannot give. It must come last, to see the others' values.
# Under an interpreter that lacks orbitdet, such as that of a system-wide grcc, the flowgraph still compiles.
-   id: verdict
    label: Settings
    dtype: ${ orbitdet.canvas('sigmf_source', globals()).checked('raw') if 'orbitdet' in globals() else 'raw' }
    hide: all

outputs:
-   domain: stream
    dtype: complex
    vlen: ${ orbitdet.canvas('sigmf_source', globals()).channels() if 'orbitdet' in globals() else 1 }

templates:
    imports: from gnuradio import orbitdet; orbitdet.report_failures(__name__)
    make: |-
        orbitdet.sigmf_source(
            ${scenario},
            ${changes or None},
            path=${path},
            start=${start},
            speed=${speed or None},
            elements_enu_m=${elements_enu_m or None},
        )
    callbacks:
    - set_speed(${speed or None})
    # In capitals, since Companion underlines as changeable any parameter whose name is in a callback.
    - warn_fixed('Scenario', ${context['SCENARIO'.lower()]})
    - warn_fixed('Changes', ${context['CHANGES'.lower()]})
    - warn_fixed('File', ${context['PATH'.lower()]})
    - warn_fixed('Start', ${context['START'.lower()]})
    - warn_fixed('Array', ${context['ELEMENTS_ENU_M'.lower()]})

documentation: |-
    Replays a SigMF recording of any complex datatype, scaled so that an integer's full scale is 1. It refuses one whose sample rate or channel count disagrees with the scenario.

    Output: one complex vector for each instant, with a sample for each array element. The first of each capture has the tags rx_time, rx_rate and rx_freq.

    Parameters (an empty one comes from the scenario or the default):
        Scenario: optional; a file or a built-in name that fills the empty parameters. It follows a variable called scenario, if there is one.
        Changes: any other scenario keys, as a dictionary such as {'radar.loss_db': 2}.
        File: either file of the recording, its archive, or a raw file that the scenario describes.
        Start (UTC): the time of the first sample, for a recording with no core:datetime.
        Speed: seconds of stream time to each second, so that a person can watch. Empty runs flat out.
        Array (m): [east, north, up] of each element. It sets the vector length, so give every block that has this parameter the same variable.

    These can change while it runs: Speed. The others are fixed, and warn if a variable moves them.

file_format: 1
