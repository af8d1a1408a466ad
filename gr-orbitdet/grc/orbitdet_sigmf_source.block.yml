id: orbitdet_sigmf_source
label: SigMF Recording Source
category: '[orbitdet]'
flags: [python, throttle]

parameters:
-   id: scenario
    label: Scenario
    dtype: string
    default: scenario
-   id: changes
    label: Changes
    dtype: raw
    hide: part
-   id: path
    label: File
    dtype: file_open
    hide: ${ 'part' if path == '' else 'none' }
-   id: start
    label: Start (UTC)
    dtype: string
    hide: ${ 'part' if start == '' else 'none' }
-   id: speed
    label: Speed
    dtype: raw
    hide: ${ 'part' if speed is None else 'none' }

outputs:
-   domain: stream
    dtype: complex
    # Under an interpreter that lacks orbitdet, such as that of a system-wide grcc, the flowgraph still compiles.
    vlen: ${ orbitdet.channels(scenario, changes, default=1) if 'orbitdet' in globals() else 1 }

templates:
    imports: from gnuradio import orbitdet; orbitdet.report_failures(__name__)
    make: |-
        orbitdet.sigmf_source(
            ${scenario},
            ${changes or None},
            path=${path},
            start=${start},
            speed=${speed or None},
        )

documentation: |-
    Replays a SigMF recording of any complex datatype, scaled so that an integer's full scale is 1. It refuses one whose sample rate or channel count disagrees with the scenario.

    Output: one complex vector for each instant, with a sample for each array element. The first of each capture has the tags rx_time, rx_rate and rx_freq.

    Parameters (an empty one is taken from the scenario):
        Scenario: a scenario file or a built-in name; normally the flowgraph's scenario parameter.
        Changes: a dictionary of scenario keys, such as {'radar.dwell_s': 0.05}. Give every block the same variable.
        File: either file of the recording, its archive, or a raw file that the scenario describes.
        Start (UTC): the time of the first sample, for a recording with no core:datetime.
        Speed: seconds of stream time to each second, so that a person can watch. Empty runs flat out.

file_format: 1
